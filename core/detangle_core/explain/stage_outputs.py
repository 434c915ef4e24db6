from detangle_core.explain.stages import (  # noqa: F401  FORWARD
    LOG_ODDS_STEP,
    Candidate,
    ScoredBox,
    StageOutputs,
    stage_outputs_of,
)
