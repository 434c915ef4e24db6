"""The person-by-part labelling, skeletons, boxes, run lengths and colours."""
