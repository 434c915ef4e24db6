"""What a label is: pixels, classes, pins and poses, and the record that holds them."""
