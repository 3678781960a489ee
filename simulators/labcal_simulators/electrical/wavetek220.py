"""The Wavetek 220. It has no interface: the simulated operator turns its dial."""

from labcal_simulators.roles import Output, Placed, TwinModel

MODEL = TwinModel(("voltage-source",), lambda _: Placed(output=Output(settling=0.03, drift=5e-6)))
