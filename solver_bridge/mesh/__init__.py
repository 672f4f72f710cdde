"""These modules lay polygons on Yee's grid, which has square pixels and planes on the copper."""
