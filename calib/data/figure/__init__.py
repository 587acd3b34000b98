"""From a published figure to the points of one of its curves. Pixel (0, 0) is the centre of the top left one."""
