"""The layers over the photo: the ground truth, and every stage of the prediction."""
