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
    assert "✕  “Connection” is empty." in page.outcome.text()
    for index in range(2):
        page.add_instrument("nd281")
        page.form.fields["resource"].setText("no-such-port")
        assert page.rows[index + 1].name == ("nd281", "nd281_2")[index]
    page.save.click()
    assert "at that address already" in page.message.text() and not default_path().exists()


def fill(page, model, **texts):
    page.add_instrument(model)
    for key, text in texts.items():
        page.form.fields[key].setText(text)


def test_a_makers_bench_from_an_empty_page(page, qtbot):
    with labcal_simulators.start("meters", speed=5, free_running=True) as bench:
        where = {name: entry.get("resource") for name, entry in bench.instruments.items()}
        board = {"fields": "1, 2", "volts_per_count": "3.3/4095", "low": "0", "high": "4095"}
        fill(page, "serial-lines", resource=where["serial-lines"], **board)
        assert "adapter" not in page.form.fields
        fill(page, "display", resolution="0.001", accuracy="0.5% + 2")
        fill(page, "hand-source", low="0", high="3.3")
        fill(page, "scpi-supply", resource=where["scpi-supply"], current_limit="0.05", ceiling="5")
        fill(page, "keithley2400", resource=where["keithley2400"], terminals="front")
        for model in ("hp34401a", "truevolt", "keithley2000", "dmm6500"):
            fill(page, model, resource=where[model], interval="90d")
        page.form.uses.setCurrentIndex(page.form.uses.findData("dmm"))
        page.form.uses.activated.emit(page.form.uses.currentIndex())
        page.test_all.click()
        qtbot.waitUntil(lambda: not page.probe.busy, timeout=LONG)
    assert [row.finding.message for row in page.rows if not row.finding.ok] == []
    assert page.rows[0].finding.reading.value == pytest.approx(0.85, abs=0.1)
    assert "0.5 % of reading + 0.002 V" in page.rows[1].finding.message
    page.save.click()
    assert read_bench(default_path()).instruments["dmm"]["model"] == "dmm6500"


def test_a_fault_is_cleared_only_with_a_reason(page, qtbot):
    def press(button):
        button.click()
        qtbot.waitUntil(lambda: not page.probe.busy, timeout=LONG)
        return page.rows[0].finding.ok

    with labcal_simulators.start("adc", free_running=True, speed=20) as bench:
        bench.twins["dmm"].meter.fail(4)
        fill(page, "hp3458a", resource=bench.instruments["dmm"]["resource"])
        assert page.clear_faults.isHidden()
        assert not press(page.test) and not press(page.test) and not press(page.clear_faults)
        page.repair.setText("self-test passed")
        assert press(page.clear_faults) and page.clear_faults.isHidden()
