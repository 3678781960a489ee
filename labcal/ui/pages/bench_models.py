"""What the Bench page can offer: the installed models, and the jobs that each can do."""

from contextlib import suppress
from dataclasses import dataclass, field

from labcal import plugins
from labcal.errors import LabcalError
from labcal.sequencing import Need
from labcal_drivers.instrument import Instrument


@dataclass(frozen=True)
class Models:
    """`drivers` are by model. `needs` are those of every procedure with its default settings."""

    drivers: dict[str, type[Instrument]] = field(default_factory=dict)
    needs: list[Need] = field(default_factory=list)

    def uses(self, driver: type[Instrument] | None) -> dict[str, str]:
        """The names by which procedures ask for such an instrument, each with its meaning."""
        uses: dict[str, str] = {}
        for need in self.needs:
            if driver is not None and issubclass(driver, need.role):
                uses.setdefault(need.name, need.purpose)
        return uses


def installed_models() -> Models:
    """A broken plug-in is left out here, and reported when something names it."""
    models = Models()
    for name in plugins.names("driver"):
        with suppress(LabcalError):
            models.drivers[name] = plugins.load("driver", name)
    for name in plugins.names("procedure"):
        with suppress(LabcalError):
            models.needs.extend(plugins.load("procedure", name)(None).needs())
    return models
