from detangle_core.method.parameters_file import (  # noqa: F401  FORWARD
    load_parameters,
    parameters_from_json,
    parameters_to_json,
    save_parameters,
)
