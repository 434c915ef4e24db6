from detangle_core.explain.alternatives import FIRST_LOOK, SWITCHES, Trial, solve_with, trials  # noqa: F401  FORWARD
