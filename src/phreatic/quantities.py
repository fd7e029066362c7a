"""One table of every output quantity. NetCDF attributes, legends, styles and the docs come from it."""

from dataclasses import dataclass

# ColorBrewer schemes (Brewer, Harrower and Penn State) that colour-blind readers can tell apart, low to high.
BLUES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
GREENS = ("#ffffe5", "#d9f0a3", "#78c679", "#238443", "#004529")
YELLOW_TO_BLUE = ("#ffffd9", "#c7e9b4", "#41b6c4", "#225ea8", "#081d58")
BLUE_TO_YELLOW = YELLOW_TO_BLUE[::-1]
BLUE_TO_RED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
RED_TO_BLUE = BLUE_TO_RED[::-1]
GREEN_TO_BROWN = ("#01665e", "#80cdc1", "#f5f5f5", "#dfc27d", "#8c510a")
BROWN_TO_GREEN = GREEN_TO_BROWN[::-1]


def _either_side(*limits: float) -> tuple[float, ...]:
    return (*(-limit for limit in reversed(limits)), *limits)


RAIN_CLASSES = (200, 400, 500, 600, 700, 800, 900, 1000, 1500)
EVAPORATION_CLASSES = (200, 300, 400, 450, 500, 550, 600, 700, 1000)
FLOW_CLASSES = (1, 10, 25, 50, 100, 200, 300, 500, 1000)
EXCHANGE_CLASSES = _either_side(1, 30, 100, 300, 1000, 10000)
DRAWDOWN_CLASSES = _either_side(0.05, 0.1, 0.2, 0.5, 1, 2, 5)


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str  # "mm" is an amount in a year; steps give it in mm/d
    title: str
    description: str
    short_name: str  # shapefiles keep ten letters
    colours: tuple[str, ...]  # spread evenly over the classes
    classes: tuple[float, ...] = ()  # limits between classes; without them they follow the data


# fmt: off
_TABLE = (
    Quantity("head", "m", "Water table", "Level of the water table above datum",
             "head", YELLOW_TO_BLUE),
    Quantity("depth", "m", "Depth of the water table", "Surface minus water table",
             "depth", BLUE_TO_YELLOW, (0.25, 0.5, 0.8, 1.2, 1.8, 2.5, 5, 10)),
    Quantity("drawdown", "m", "Drawdown", "Baseline head minus scenario head",
             "drawdown", BLUE_TO_RED, DRAWDOWN_CLASSES),
    Quantity("drawdown_max", "m", "Largest drawdown", "Each cell's largest drawdown in any step",
             "drawd_max", BLUE_TO_RED, DRAWDOWN_CLASSES),
    Quantity("precipitation", "mm", "Precipitation", "Rain and snow, positive in",
             "precip", BLUES, RAIN_CLASSES),
    Quantity("irrigation", "mm", "Irrigation", "Water put on the land, positive in",
             "irrigation", BLUES, FLOW_CLASSES),
    Quantity("evapotranspiration", "mm", "Evapotranspiration", "Actual evapotranspiration, positive out",
             "et", GREENS, EVAPORATION_CLASSES),
    Quantity("runoff", "mm", "Runoff", "Flow off the surface, positive out",
             "runoff", BLUES, FLOW_CLASSES),
    Quantity("drainage", "mm", "Drainage", "Flow to ditches and drains, positive out",
             "drainage", BLUES, FLOW_CLASSES),
    Quantity("streams", "mm", "Streams", "Flow to streams and lakes, positive out",
             "streams", BLUE_TO_RED, EXCHANGE_CLASSES),
    Quantity("leakage", "mm", "Leakage", "Flow to the deeper aquifer, positive out",
             "leakage", BLUE_TO_RED, EXCHANGE_CLASSES),
    Quantity("boundary", "mm", "Boundary", "Flow across the region's edge, positive out",
             "boundary", BLUE_TO_RED, EXCHANGE_CLASSES),
    Quantity("extraction", "mm", "Extraction", "Water pumped by wells, positive out",
             "extraction", BLUE_TO_RED, EXCHANGE_CLASSES),
    Quantity("storage_change", "mm", "Storage change", "Change in the water stored, positive up",
             "storage", RED_TO_BLUE, _either_side(5, 25, 50, 100, 200)),
    Quantity("potential_evapotranspiration", "mm", "Potential evapotranspiration",
             "Evapotranspiration if the soil never ran short", "et_pot", GREENS, EVAPORATION_CLASSES),
    Quantity("recharge", "mm", "Recharge", "Flow down to the water table, never negative",
             "recharge", BLUES, FLOW_CLASSES),
    Quantity("capillary_rise", "mm", "Capillary rise", "Flow up from the water table, never negative",
             "cap_rise", BLUES, FLOW_CLASSES),
    Quantity("relative_evapotranspiration", "%", "Relative evapotranspiration",
             "100 x actual / potential evapotranspiration over the season",
             "et_rel", BROWN_TO_GREEN, (50, 60, 70, 80, 85, 90, 95, 99)),
    Quantity("relative_evapotranspiration_loss", "%", "Loss of relative evapotranspiration",
             "Baseline minus scenario, in percentage points",
             "et_loss", GREEN_TO_BROWN, _either_side(0.5, 1, 2, 5, 10, 20)),
)
# fmt: on

QUANTITIES: dict[str, Quantity] = {quantity.name: quantity for quantity in _TABLE}

MAIN_QUANTITIES = (
    "head",
    "depth",
    "drawdown",
    "relative_evapotranspiration",
    "relative_evapotranspiration_loss",
)

# The water balance: inflows - outflows - storage_change = residual.
INFLOWS = ("precipitation", "irrigation")
OUTFLOWS = ("evapotranspiration", "runoff", "drainage", "streams", "leakage", "boundary", "extraction")
BALANCE_TERMS = (*INFLOWS, *OUTFLOWS, "storage_change")


def attributes(name: str, per_day: bool = False) -> dict[str, str]:
    """CF attributes of a quantity's variable. With `per_day`, amounts are rates; states stay as they are."""
    quantity = QUANTITIES[name]
    unit = "mm/d" if per_day and quantity.unit == "mm" else quantity.unit
    return {"units": unit, "long_name": quantity.title, "comment": quantity.description}
