"""These modules find why the real stack differs, how sure that is, and how to mend it."""
