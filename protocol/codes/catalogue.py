"""The built-in codes."""

from dataclasses import replace
from typing import NamedTuple

from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.codes.constructions import construct
from ebitflow.protocol.specs.spec import parse_spec

DEFAULT_CODE = "third-d5"


class Entry(NamedTuple):
    """A named spec. Its distance and states are stored so that listing them needs no trellis.

    A code that was made for noisy gates has the `circuit` that measures its spec.
    """

    name: str
    distance: int
    states: int
    spec: str
    origin: str
    circuit: str = ""

    def code(self, construction: str = "auto") -> Code:
        """Build the code. `construction` says how to add catalysts, if it needs any."""
        if self.circuit:
            return replace(construct(self.name, parse_spec(self.spec)), circuit=self.circuit)
        return construct(self.name, parse_spec(self.spec), construction)


_PAPER = "Wilde, Krovi and Brun"
_RANDOM = "random search"


def _found(name: str, distance: int, states: int, check: str, tries: int) -> Entry:
    """What `code search` gives at this yield and size, with seed 0."""
    return Entry(name, distance, states, f"f4: {check}", f"code search --tries {tries}")


def _annealed(name: str, distance: int, states: int, spec: str, flags: str, circuit: str) -> Entry:
    origin = f"code search --gate-noise 1e-3 --readout 1e-3 {flags}"
    return Entry(name, distance, states, spec, origin, circuit)


_ENTRIES = (
    Entry("forney", 3, 4, "XXX|XZY, ZZZ|ZYX", "Forney, Grassl and Guha (2007)"),
    _found("third-d4", 4, 16, "W01|W1w|wwW", 15),
    Entry("third-d5", 5, 64, "YZX|IZX|IYY|YXZ, ZXY|IXY|IZZ|ZYX", _RANDOM),
    _found("third-d6", 6, 256, "w1w|ww1|101|11W|1ww", 1_265),
    _found("third-d7-assisted", 7, 256, "1WW|wW0|01W|011|11W", 275_552),
    Entry("third-d8", 8, 1024, "ZZZ|ZZX|YXY|IZY|XIY|ZXY, XXX|XXY|ZYZ|IXZ|YIZ|XYZ", _RANDOM),
    _found("half-d4", 4, 16, "wW1W|www1|WWwW", 314),
    _found("half-d5", 5, 64, "wWwW|0WW0|0W01|1W1W", 2_437),
    Entry("half-d5-assisted", 5, 64, "XZXY|XXZI|XXIY|YZXX, YXYZ|YYXI|YYIZ|ZXYY", _RANDOM),
    _found("half-d6", 6, 256, "wWww|01ww|ww1W|WW0w|1w11", 451_614),
    _found("half-d7", 7, 1024, "w1ww|W101|0W1W|1001|WW00|1wW1", 552_463),
    _found("half-d7-assisted", 7, 1024, "W1WW|W010|1WWW|W00w|0w11|wWW1", 11_053),
    _found("two-thirds-d4", 4, 16, "wW1wW1|wWWWww|1W1W1W", 582),
    _found("two-thirds-d5", 5, 256, "1W1w1W|100W1w|w0WWWw|w10wwW|wW1Ww1", 916_355),
    _found("two-thirds-d5-assisted", 5, 256, "W1wwWW|w0011W|w1W0Ww|w11Ww0|WW11w1", 428_554),
    _found("three-quarters-d3", 3, 16, "11W1WWWW|1W10Ww10|ww1wWWWW", 84),
    _found("three-quarters-d4", 4, 64, "1W11111W|Ww10w1w0|wW1ww00w|WW11WWWW", 454_899),
    _found(
        "three-quarters-d4-assisted", 4, 256, "11ww111w|00W1WWWw|10w110w1|WwW0ww0W|wWW1Ww1W", 70_746
    ),
    _found(
        "three-quarters-d5",
        5,
        1024,
        "wwW1WWwW|01wW11WW|w0ww1101|W00ww001|11W1W101|WWW1wwwW",
        264_456,
    ),
    _annealed(
        name="eight-to-six",
        distance=2,
        states=1,
        spec="ZYYZXXZY, YXZXYYYZ",
        flags="--noise 1% --target 2e-3 --tries 4",
        circuit=(
            "S 4; CX 5 4 0; H 6; S 5; CX 6 5 0; S 1; CX 2 1 0; S 1; CX 0 1 0; S 0; H 0; S 2; "
            "CX 0 2 0; S 6; CX 4 6 0; S 3; H 3; CX 3 0 0; H 7; CX 7 3 0; S 7; H 7; S 0; "
            "CX 7 0 0; CX 7 6 0; S 6; H 6; S 7; H 7; M 6; M 7"
        ),
    ),
    _annealed(
        name="six-to-four",
        distance=2,
        states=16,
        spec="YXYZYY|XZZYZZ|YXYZYY, XZZYXZ|ZXXZYX|XZZYXZ",
        flags="--noise 1% --target 1e-3 --tries 62",
        circuit=(
            "CZ 1 3 0; S 3; H 3; S 4; CX 3 4 0; CZ 2 0 0; CX 5 2 0; CX 5 1 0; H 5; CX 5 0 0; "
            "H 5; CX 5 4 0; S 5; H 5; S 4; CX 5 4 1; S 4; CX 5 4 -1; H 5; M 4; M 5"
        ),
    ),
    _annealed(
        name="six-to-three",
        distance=2,
        states=64,
        spec="ZZIZZI|YYXYIY|YYZYYY|YIIYIY, YYZIIY|YIYIYY|IZYIZI, YZYYZY|XXXXXZ",
        flags="--noise 3% --target 1e-3 --tries 26",
        circuit=(
            "S 3; CX 0 3 0; S 4; CX 1 4 0; S 2; H 2; S 1; CX 2 1 0; CX 4 2 0; S 0; H 0; "
            "CX 0 5 0; S 5; CX 3 5 0; H 5; S 2; CX 5 2 0; CZ 2 5 1; S 2; H 2; CX 2 4 -1; S 2; "
            "H 2; S 3; CX 2 3 -1; S 4; H 4; S 3; CX 4 3 0; CX 4 3 -1; H 4; H 5; M 3; M 4; M 5"
        ),
    ),
    Entry("wkb-single", 2, 8, "ZZ|IX|XZ|ZI", f"{_PAPER}: one generator"),
    Entry("wkb-quaternary", 2, 4, "f4: 1W10|1101", f"{_PAPER}: from GF(4)"),
    Entry("wkb-css", 2, 4, "css: 1+D, D, 1", f"{_PAPER}: CSS-like"),
    Entry("wkb-block", 3, 1, "ZXZI, ZZIZ, XYXI, XXIX", f"{_PAPER}: the appendix"),
    Entry(
        "five-qubit", 3, 1, "XZZXI, IXZZX, XIXZZ, ZXIXZ", "Bennett et al.; Laflamme et al. (1996)"
    ),
    Entry("steane", 3, 1, "css: 0001111; 0110011; 1010101", "Steane (1996)"),
)

CATALOGUE = {entry.name: entry for entry in _ENTRIES}
