from detangle_core.evaluation.learn_weights import WEIGHT_OF_TERM, weights_of, with_weights  # noqa: F401  FORWARD
