from detangle_core.evaluation.learn_weights import fit_weights  # noqa: F401  FORWARD
