from detangle_core.cli.options import existing_folder, existing_path, positive_float, positive_int  # noqa: F401  FORWARD
