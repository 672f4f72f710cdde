"""What a board house needs. Every file shows its board from +z, with x right and y up."""
