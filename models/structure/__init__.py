"""From a design's distributed properties to the arrays that the equations of motion read."""
