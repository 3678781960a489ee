from labcal.runs.session import Session

PATIENCE = 120_000  # ms


def test_each_patch_is_painted_and_the_window_closes_at_the_end(window, qtbot, monkeypatch):
    patch, painted = window.page("Run").patch, []
    show = patch.show_patch

    def show_and_look(event):
        show(event)
        painted.append(patch.grab().toImage().pixelColor(9, 9).name() * patch.isVisible())

    monkeypatch.setattr(patch, "show_patch", show_and_look)
    settings = {"source": "patch-window", "colours": 4, "repeats": 3}
    window.context.start_run(Session.start("colour", settings))
    qtbot.waitUntil(window.tabs["Result"].isChecked, timeout=PATIENCE)
    white, greys = "#ffffff", ["#979797", "#5a5a5a", "#353535"]
    assert painted == [white, white, "#ff0000", "#00ff00", "#0000ff", *greys, white]
    assert not patch.isVisible()
