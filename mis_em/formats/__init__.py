"""Read other tools' files into plain values, and write them."""
