"""The Start page: from the device and the bench to a method, and the item's details."""

import math

import pypdf
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLabel

from labcal import plugins
from labcal.procedures import devices
from labcal.procedures.lens.procedure import Lens
from labcal.records import Entry
from labcal.records.snapshot import Snapshot
from labcal.runs.session import make_procedure
from labcal.ui import starting
from labcal.ui.pages.cards import offers
from labcal.ui.pages.start import StartPage

PATIENCE = 120_000
BOARD = 'adc = {model = "serial-lines", resource = "COM3", fields = %s}\n'
BY_HAND = 'source = {model = "hand-source"}\ndmm = {model = "display", resolution = 0.001}\n'
SUPPLY = 'source = {model = "scpi-supply", resource = "COM4"}\n'
METER = '%s = {model = "hp34401a", resource = "COM5"}\n'


@pytest.fixture
def start(window, qtbot):
    page = window.page("Start")
    qtbot.waitUntil(lambda: bool(page.cards), timeout=PATIENCE)
    return page


@pytest.mark.parametrize(
    ("instruments", "device", "method", "advice"),
    [
        (BOARD % [1, 2] + BY_HAND, devices.CONVERTER, "adc-divider", "Proposed because"),
        (BOARD % [1] + BY_HAND, devices.CONVERTER, "adc-divider", "needs a second input"),
        (BOARD % [1] + SUPPLY + METER % "dmm", devices.CONVERTER, "adc-direct", "Proposed"),
        (METER % "adc" + SUPPLY, devices.MULTIMETER, "adc-two-pass", "Proposed because"),
        (METER % "hp34401a" + SUPPLY, devices.MULTIMETER, "adc-two-pass", "Proposed because"),
    ],
)
def test_a_bench_file_leads_to_a_method(
    window, start, qtbot, tmp_path, instruments, device, method, advice
):
    (path := tmp_path / "bench.toml").write_text(f"[instruments]\n{instruments}")
    window.context.set_bench(path)
    qtbot.waitUntil(lambda: "bench file" in start.choice.source.text(), timeout=PATIENCE)
    assert (start.choice.device, start.help_topic) == (device, f"procedure:{method}")
    assert advice in start.choice.advice.text()


def test_a_meter_that_may_be_the_reference_is_not_listed_as_the_item(
    window, start, qtbot, tmp_path
):
    (path := tmp_path / "bench.toml").write_text(f"[instruments]\n{BOARD % [1, 2]}{BY_HAND}")
    window.context.set_bench(path)
    qtbot.waitUntil(lambda: "bench file" in start.choice.source.text(), timeout=PATIENCE)
    start.cards["test-plan"].click()
    qtbot.waitUntil(lambda: "item or the reference" in str(start.bench.lights), timeout=PATIENCE)
    assert "Meter under test" not in str(start.bench.lights)


def test_the_ticks_change_the_proposal_and_keep_the_item(start):
    start.item.enter({"serial": "A-1"})
    start.choice.ticks[devices.DIVIDER].click()
    assert start.cards["adc-direct"].isChecked()
    assert start.cards["adc-divider"].mark.text() == "Needs a divider"
    assert start.details.settings() == {"serial": "A-1"}


def test_the_simulated_bench_follows_the_ticks_and_the_chosen_twins(window, start, qtbot):
    def lights_show(words):
        qtbot.waitUntil(lambda: words in str(start.bench.lights), timeout=PATIENCE)

    lights_show("HP 3458A, simulated")
    start.choice.ticks[devices.BETTER_METER].click()
    lights_show("Meter read by eye, simulated")
    start.bench.change.click()
    qtbot.waitUntil(lambda: start.dialog is not None, timeout=PATIENCE)
    assert start.dialog.form.values()["adc"] == "Board that prints readings"
    start.dialog.form.enter({"dmm": "HP 34401A", "the speed": "Real time"})
    start.dialog.confirm.click()
    lights_show("HP 34401A, simulated")

    window.context.run_wanted.disconnect()
    with qtbot.waitSignal(window.context.run_wanted, timeout=PATIENCE) as wanted:
        start.start.click()
    simulation = wanted.args[0]._bench
    assert simulation.options == {"adc": "serial-lines", "source": "hand-source", "dmm": "hp34401a"}
    assert simulation.speed == 1


@pytest.mark.parametrize(
    ("name", "settings", "aids", "twins"),
    [
        ("adc-two-pass", {}, [devices.PROGRAMMABLE_SOURCE], ["HP 34401A", "Yokogawa GS200"]),
        ("test-plan", {"plan": "hand-held"}, [devices.BETTER_METER], ["HP 3458A"]),
    ],
)
def test_a_multimeters_rehearsal_has_only_what_was_ticked(name, settings, aids, twins):
    rehearsal = starting.Rehearsal(devices.MULTIMETER, frozenset(aids), speed=math.inf)
    assert list(starting.needs(name, settings, None, rehearsal).twins.values()) == twins


def test_a_refusal_calls_the_settings_what_the_form_calls_them(start, qtbot):
    form = start.forms["adc-divider"]
    form.enter({"low": "3", "high": "1"})
    start.start.click()
    qtbot.waitUntil(lambda: bool(start.problem.text()), timeout=PATIENCE)
    assert "“Lowest level” (3 V) must be below “Highest level” (1 V)." in start.problem.text()
    assert start.focusWidget() is form.editors["low"] and form.isVisible()
    labels = form.findChildren(QLabel)
    qtbot.waitUntil(lambda: all(x.height() >= x.heightForWidth(x.width()) for x in labels))


def test_a_voltage_reference_is_chosen_from_the_register(window, start, qtbot):
    for entry in (
        Entry("DMM", uncertainty="20 uV (k = 2)"),
        Entry("OHM", value="100 Ω", uncertainty="1 mΩ (k = 2)"),
        Entry("OLD", value="5 V", uncertainty="20 uV (k = 2)", retired=True),
        Entry("REF", value="10.000012 V", uncertainty="20 uV (k = 2)"),
    ):
        window.context.store.register.add(entry)
    window.show_page("History")
    window.show_page("Start")
    box = start.first_forms["adc-divider"].editors["reference"]
    qtbot.waitUntil(lambda: box.count() > 0, timeout=PATIENCE)
    assert (box.count(), box.itemText(0)) == (1, "REF   10.000012 V")
    assert start.details.settings() == {}
    qtbot.keyClick(box, Qt.Key.Key_Down)
    assert start.details.settings() == {"reference": "REF"}


def test_every_procedure_can_be_reached_from_a_device(start):
    seen = set()
    for tile in start.choice.tiles.values():
        tile.click()
        seen |= {name for name, card in start.cards.items() if not card.isHidden()}
    assert seen == set(plugins.names("procedure"))


def test_a_plug_in_that_names_no_device_or_does_not_load_still_appears(window, qtbot, monkeypatch):
    class Silent(Lens):
        title, uses = "Power supply", ()

    monkeypatch.setattr(plugins, "names", lambda kind: ["silent", "broken"])
    monkeypatch.setattr(plugins, "load", lambda kind, name: {"silent": Silent}[name])
    found = offers()
    page = StartPage(window.context)
    qtbot.addWidget(page)
    page._show_offers(found)
    tiles = {device.title: tile for device, tile in page.choice.tiles.items()}
    assert list(tiles) == ["Power supply", "broken"]
    assert page.cards["silent"].isChecked() and page.start.isEnabled()
    tiles["broken"].click()
    assert "Not available" in page.cards["broken"].words.text() and not page.start.isEnabled()


def test_another_device_keeps_only_the_operator(start):
    start.item.enter({"item": "Logger", "tolerance": "1 mV", "operator": "Ann"})
    start.forms["adc-divider"].enter({"remarks": "Dented"})
    start.choice.tiles[devices.GAUGE].click()
    assert start.details.settings() == {"operator": "Ann", "plan": "pressure-gauge"}
    start.choice.tiles[devices.MULTIMETER].click()
    assert start.details.settings() == {"operator": "Ann"}
    start.cards["adc-divider"].click()
    assert start.details.settings() == {"operator": "Ann"}


def test_a_known_item_brings_its_procedure_and_settings(window, start, qtbot):
    kept = {"item": "Logger", "serial": "L-7", "tolerance": "1 mV", "dial_error": "60uV"}
    for name, settings in (
        ("adc-direct", {"item": "Logger", "serial": "L-7"}),
        ("adc-dial", kept | {"operator": "Bob", "remarks": "Dented", "temperature": "23"}),
        ("lens", {"item": "Zoom"}),
    ):
        stored = make_procedure(name, settings).settings.model_dump(mode="json")
        window.context.store.begin(name, stored, Snapshot(name), simulated=False, when=0).close()
    window.show_page("History")
    window.show_page("Start")
    known = start.details.known
    qtbot.waitUntil(lambda: known.count() == 2, timeout=PATIENCE)
    qtbot.keyClick(known, Qt.Key.Key_Down)
    assert start.cards["lens"].isChecked() and start.details.settings() == {"item": "Zoom"}
    qtbot.keyClick(known, Qt.Key.Key_Down)
    assert start.cards["adc-dial"].isChecked() and known.currentText() == "Logger, L-7"
    assert start.details.settings() == kept | {"dial_error": "60 µV"}
    assert "60 µV" in start.details.copied.text()


def test_the_lens_offers_its_plate(window, start, qtbot, tmp_path, monkeypatch):
    path = tmp_path / "plate.pdf"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), "PDF (*.pdf)"))
    (button,) = start.choice.print_buttons["lens"]
    assert button.isHidden()
    start.choice.tiles[devices.LENS].click()
    assert not button.isHidden()
    button.click()
    qtbot.waitUntil(lambda: "Print it" in window.message.text(), timeout=PATIENCE)
    assert len(pypdf.PdfReader(path).pages) == 1
