from detangle_core.method.maps.npz import fitted_to  # noqa: F401  FORWARD
