from detangle_core.evaluation.predictions import Predict, photo_of, predicting_with, truth_at_working_size, truth_at_working_size as at_working_size  # noqa: F401  FORWARD
from detangle_core.method.predicting import Setup  # SHIM


class Runner:  # SHIM
    def __init__(self, parameters=Setup.parameters, networks=None, maps=None):  # type: ignore
        self.parameters, self._setup = parameters, Setup(parameters, networks=networks, maps=maps)

    def __call__(self, example, progress):  # type: ignore
        return predicting_with(self._setup)(example, progress)
