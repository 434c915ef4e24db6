"""napari's half of `benchmarks.brush`, which runs it in napari's own environment.

The stroke goes through the Labels layer's mouse handlers. There is no viewer, so the times leave
out the upload and drawing that napari does with OpenGL.
"""

import json
import sys
import time
from types import SimpleNamespace

import numpy as np
from napari.layers import Labels
from napari.utils import interactions
from napari.utils._proxies import ReadOnlyWrapper


def main() -> None:
    job = json.load(sys.stdin)
    layer = Labels(np.zeros(job["shape"], np.uint16))
    layer.mode, layer.brush_size, layer.selected_label = "paint", job["size"], 1

    def send(handle: object, kind: str, x: float, y: float) -> float:
        event = SimpleNamespace(
            type=kind,
            position=(y, x),
            button=1,
            modifiers=(),
            is_dragging=kind != "mouse_press",
            view_direction=None,
            dims_displayed=[0, 1],
        )
        start = time.perf_counter()
        handle(layer, ReadOnlyWrapper(event))
        return time.perf_counter() - start

    first, *rest = job["path"]
    send(interactions.mouse_press_callbacks, "mouse_press", *first)
    seconds = [send(interactions.mouse_move_callbacks, "mouse_move", *point) for point in rest]
    assert all(layer.data[round(y), round(x)] == 1 for x, y in rest)
    json.dump(seconds, sys.stdout)


if __name__ == "__main__":
    main()
