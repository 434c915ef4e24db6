from detangle_gui.widgets import messages
from tests.gui.exchange.forms import said


def test_only_information_fades(driver, monkeypatch):
    monkeypatch.setattr(messages, "FADE_MS", 0)
    shown = driver.window.messages
    shown.warn("a")
    shown.info("b", stay=True)
    shown.info("c")
    driver.wait(lambda: "c" not in shown.texts())
    assert shown.texts() == ["a", "b"]


def test_the_request_for_a_place_stays_until_it_is_answered(driver, folder, monkeypatch):
    monkeypatch.setattr(messages, "FADE_MS", 0)
    monkeypatch.setattr(messages, "_MS_PER_CHARACTER", 0)
    driver.open(folder)
    driver.press("K")
    driver.window.messages.info("A later message.")
    driver.wait(lambda: "later" not in said(driver))
    assert "Click the place to comment on" in said(driver)
    driver.click(50, 50)
    assert not said(driver)
