"""Each model turns a built design into far fields."""
