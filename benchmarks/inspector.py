"""How fluid Inspect's tree is at 50,000 nodes of a real search, beside its first 500."""

import os
import time
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QApplication

from detangle_core.explain.steps import Position, Stepper
from detangle_core.explain.tree_layout import SearchTree
from detangle_gui.features.inspect.tree_view import TreeView
from tests.explain.cases import problem_of
from tests.solver.programs import scene_program

SIZES = (500, 50_000)


def milliseconds(work: Callable[[int], object], repeats: int = 12) -> float:
    times = []
    for turn in range(repeats):
        began = time.perf_counter()
        work(turn)
        times.append(time.perf_counter() - began)
    return 1000 * float(np.median(times))


def measure(nodes: np.ndarray) -> dict[str, float]:
    view, layout = TreeView(str), SearchTree(nodes).layout(set())
    view.resize(600, 400)
    view.show_layout(layout)
    view.show()
    QApplication.processEvents()

    def drawn(change: Callable[[int], object]) -> float:
        return milliseconds(lambda turn: (change(turn), view.repaint()))

    return {
        "lay out (in the background)": milliseconds(lambda _: SearchTree(nodes).layout(set())),
        "select a node": drawn(lambda turn: view.show_node(turn * len(nodes) // 12)),
        "redraw the whole tree": drawn(lambda _: view.fit()),
        "drag": drawn(lambda _: view.pan_by(QPointF(1, 0))),
        "zoom in one step": drawn(lambda _: view.zoom_by(1.5, QPointF(300, 200))),
    }


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication([])
    problem = problem_of(scene_program(0, 70, 5, printed=True), nodes=SIZES[-1])
    nodes = problem.solution.trace.nodes
    print(
        f"{len(nodes):,} nodes in {problem.solution.seconds:.1f} s; trace of {nodes.nbytes:,} bytes"
    )
    small, large = (measure(nodes[:size]) for size in SIZES)
    for name in small:
        ratio = large[name] / small[name]
        print(f"{name:28} {small[name]:6.1f} ms {large[name]:6.1f} ms {ratio:5.1f}x")
    stepper = Stepper(problem)
    far = milliseconds(
        lambda turn: stepper.look(problem, Position(node=len(nodes) - 1 - 999 * turn))
    )
    print(f"run a node again, from the root down (in the background): {far:.1f} ms")
    application.quit()


if __name__ == "__main__":
    main()
