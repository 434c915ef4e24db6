from detangle_core.evaluation.learn_weights import Samples, draw_samples  # noqa: F401  FORWARD
