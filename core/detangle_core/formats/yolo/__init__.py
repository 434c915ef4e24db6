"""YOLO: a text file per photo, with a class and then a box, a polygon or joints on each line."""
