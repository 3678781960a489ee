from .methods import direct as direct
from .transducer import as_transducer as as_transducer
