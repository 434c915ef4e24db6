from detangle_core.evaluation.predictions import Predict, photo_of, predicting_with, truth_at_working_size, truth_at_working_size as at_working_size  # noqa: F401  FORWARD
