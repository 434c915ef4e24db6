"""A labeller sees what labelling needs, and everything else is one step away."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QTabBar


def titles(window):
    tabs = window.body.tabs
    return [tabs.tabText(place) for place in range(tabs.count())]


def under_more(window):
    menu = window.body.tabs.more.menu()
    menu.aboutToShow.emit()
    return {action.text(): action for action in menu.actions()}


def open_panel(window, title):
    under_more(window)[title].trigger()


def test_other_panels_open_one_at_a_time_and_close_again(predicted):
    window, tabs = predicted.window, predicted.window.body.tabs
    assert titles(window) == ["People", "Layers"] and tabs.more.isVisible()
    assert set(under_more(window)) == {"Parameters", "Why", "Pairs"}
    open_panel(window, "Parameters")
    assert window.parameters_panel.isVisible()
    predicted.press("Ctrl+T")
    assert titles(window) == ["People", "Layers", "Pairs"] and tabs.currentIndex() == 2
    predicted.press("Ctrl+2")
    assert titles(window) == ["Solver", "Step", "Region", "Why"]
    assert set(under_more(window)) == {"Layers", "Parameters", "Pairs", "Shortcuts"}
    predicted.press("Ctrl+1")
    assert titles(window) == ["People", "Layers", "Pairs"] and tabs.currentIndex() == 0
    cross = tabs.tabBar().tabButton(2, QTabBar.ButtonPosition.RightSide)
    QTest.mouseClick(cross, Qt.MouseButton.LeftButton)
    assert titles(window) == ["People", "Layers"] and "Shortcuts" not in under_more(window)


def test_networks_and_devices_are_one_entry_of_tools(window):
    (tools,) = (each.menu() for each in window.menuBar().actions() if each.text() == "&Tools")
    choices = {window.commands[id] for id in ("networks.light", "predict.device_cpu")}
    assert choices.isdisjoint(tools.actions())
    assert window.networks_button.menu().menuAction() in tools.actions()
    assert choices <= set(window.networks_button.menu().actions())
