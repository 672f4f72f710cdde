"""What real unit cells do, and which of them realise a design."""
