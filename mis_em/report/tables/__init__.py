"""These modules turn results into tables of text, for the terminal and the page alike."""
