import pytest

import labcal_simulators
from labcal.benches.file import default_path, read_bench

LONG = 60_000


@pytest.fixture
def page(window, qtbot):
    window.show_page("Bench")
    page = window.page("Bench")
    qtbot.waitUntil(page.add.isEnabled, timeout=LONG)
    return page


def test_assign_test_watch_and_save(page, window, qtbot):
    with labcal_simulators.start("adc", options={"all": "true"}, free_running=True) as bench:
        page.add_instrument("hp3458a")
        assert page.form.fields["resource"].text() == ""
        page.form.fields["resource"].setText("GPIB0::22::INSTR")
        page.form.fields["adapter"].setText(bench.adapter_url)
        page.form.fields["serial"].setText("0123")
        page.form.fields["range"].setText("100")
        page.add_instrument("wavetek220")
        assert "resource" not in page.form.fields
        assert bench.adapter._requests == 0

        page.test_all.click()
        qtbot.waitUntil(lambda: not page.probe.busy, timeout=LONG)
        assert [row.finding.ok for row in page.rows] == [True, True]

        page.grid.selectRow(0)
        page.live.click()
        qtbot.waitUntil(lambda: page.reading.text() != "", timeout=LONG)
        assert float(page.reading.text().split()[0]) == pytest.approx(1, abs=0.05)
        window.show_page("Start")
        qtbot.waitUntil(lambda: not page.probe.busy, timeout=LONG)

    page.save.click()
    saved = read_bench(default_path()).instruments["hp3458a"]
    assert (saved["serial"], saved["range"], saved["adapter"]) == ("0123", 100, bench.adapter_url)
    assert window.context.bench == default_path() and page.simulated


def test_mistakes_are_shown_and_not_saved(page, qtbot):
    page.add_instrument("lawson201")
    page.test.click()
    qtbot.waitUntil(lambda: not page.probe.busy, timeout=LONG)
    assert "resource" in page.outcome.text()
    for index in range(2):
        page.add_instrument("nd281")
        page.form.fields["resource"].setText("no-such-port")
        assert page.rows[index + 1].name == ("nd281", "nd281_2")[index]
    page.save.click()
    assert "at that address already" in page.message.text() and not default_path().exists()
