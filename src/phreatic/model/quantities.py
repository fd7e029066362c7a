"""One table of every output quantity. NetCDF attributes, legends, styles and the docs come from it."""

import re
from dataclasses import dataclass

DAYS_PER_YEAR = 365.25  # the Julian year, which is the unit "yr" of the region file

# ColorBrewer schemes (Brewer, Harrower and Penn State) that colour-blind readers can tell apart, low to high.
BLUES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
GREENS = ("#ffffe5", "#d9f0a3", "#78c679", "#238443", "#004529")
YELLOW_TO_BLUE = ("#ffffd9", "#c7e9b4", "#41b6c4", "#225ea8", "#081d58")
BLUE_TO_YELLOW = YELLOW_TO_BLUE[::-1]
BLUE_TO_RED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
RED_TO_BLUE = BLUE_TO_RED[::-1]
GREEN_TO_BROWN = ("#01665e", "#80cdc1", "#f5f5f5", "#dfc27d", "#8c510a")
BROWN_TO_GREEN = GREEN_TO_BROWN[::-1]
YELLOW_TO_BROWN = ("#ffffe5", "#fee391", "#fe9929", "#cc4c02", "#662506")
WHITE_TO_ORANGE = ("#ffffff", "#fee391", "#fec44f", "#fe9929", "#ec7014")  # light enough to draw lines on


def _either_side(*limits: float) -> tuple[float, ...]:
    return (*(-limit for limit in reversed(limits)), *limits)


RAIN_CLASSES = (200, 400, 500, 600, 700, 800, 900, 1000, 1500)
EVAPORATION_CLASSES = (200, 300, 400, 450, 500, 550, 600, 700, 1000)
FLOW_CLASSES = (1, 10, 25, 50, 100, 200, 300, 500, 1000)
EXCHANGE_CLASSES = _either_side(1, 30, 100, 300, 1000, 10000)
DRAWDOWN_CLASSES = _either_side(0.05, 0.1, 0.2, 0.5, 1, 2, 5)
DEPTH_CLASSES = (0.25, 0.5, 0.8, 1.2, 1.8, 2.5, 5, 10)
REGIME_CLASSES = (0.25, 0.4, 0.5, 0.8, 1.2, 1.4, 1.8, 2.5, 5)  # with every limit of the water-table classes
MONEY_CLASSES = (10, 30, 100, 300, 1000, 3000)

# The tens of a code are the main class; 1 stands for b and 2 for c.
WATER_TABLE_CLASSES = {
    10: "I", 20: "II", 21: "IIb", 22: "IIc", 30: "III", 31: "IIIb", 40: "IV", 42: "IVc",
    50: "V", 51: "Vb", 60: "VI", 70: "VII", 80: "VIII",
}  # fmt: skip


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str  # "mm" is an amount in a year; steps give it in mm/d
    title: str
    description: str
    short_name: str  # shapefiles keep ten letters
    colours: tuple[str, ...]  # spread evenly over the classes
    classes: tuple[float, ...] = ()  # limits between classes; without them they follow the data
    labels: tuple[str, ...] = ()  # of the classes, where the values are codes or counts and have no mean


# fmt: off
_TABLE = (
    Quantity("head", "m", "Water table", "Level of the water table above datum",
             "head", YELLOW_TO_BLUE),
    Quantity("depth", "m", "Depth of the water table", "Surface minus water table",
             "depth", BLUE_TO_YELLOW, DEPTH_CLASSES),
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
    Quantity("crop_loss", "%", "Crop loss", "Share of the yield that drought costs",
             "crop_loss", YELLOW_TO_BROWN, (1, 2, 5, 10, 20, 30, 50, 75)),
    Quantity("crop_loss_increase", "%", "Extra crop loss", "Scenario minus baseline, in percentage points",
             "crop_incr", GREEN_TO_BROWN, _either_side(0.5, 1, 2, 5, 10, 20)),
    Quantity("crop_damage", "money/ha", "Crop damage", "Crop loss times the crop's value",
             "damage", YELLOW_TO_BROWN, MONEY_CLASSES),
    Quantity("crop_damage_increase", "money/ha", "Extra crop damage", "Scenario minus baseline",
             "damage_inc", GREEN_TO_BROWN, _either_side(*MONEY_CLASSES)),
    Quantity("ghg", "m", "Mean highest water table (GHG)", "Depth: the mean of each year's three highest readings",
             "ghg", BLUE_TO_YELLOW, REGIME_CLASSES),
    Quantity("glg", "m", "Mean lowest water table (GLG)", "Depth: the mean of each year's three lowest readings",
             "glg", BLUE_TO_YELLOW, REGIME_CLASSES),
    Quantity("gvg", "m", "Mean spring water table (GVG)", "Depth: the mean of 14 March, 28 March and 14 April",
             "gvg", BLUE_TO_YELLOW, REGIME_CLASSES),
    Quantity("gt", "", "Water-table class (Gt)", "Code of the class, from 10 for I to 80 for VIII",
             "gt", BLUE_TO_YELLOW, tuple(WATER_TABLE_CLASSES)[:-1], tuple(WATER_TABLE_CLASSES.values())),
    Quantity("ghg_change", "m", "Change in GHG", "Scenario minus baseline, positive deeper",
             "ghg_change", BLUE_TO_RED, DRAWDOWN_CLASSES),
    Quantity("glg_change", "m", "Change in GLG", "Scenario minus baseline, positive deeper",
             "glg_change", BLUE_TO_RED, DRAWDOWN_CLASSES),
    Quantity("gvg_change", "m", "Change in GVG", "Scenario minus baseline, positive deeper",
             "gvg_change", BLUE_TO_RED, DRAWDOWN_CLASSES),
    Quantity("gt_change", "", "Change in water-table class", "Main classes moved, positive drier",
             "gt_change", BLUE_TO_RED, (-2, -1, 0, 1),
             ("2 or more wetter", "1 wetter", "the same", "1 drier", "2 or more drier")),
    Quantity("drawdown_chance", "%", "Chance of drawdown over 5 cm",
             "Share of an ensemble's members in which the largest drawdown passes 5 cm",
             "chance", WHITE_TO_ORANGE, (5, 25, 50, 75, 95)),
)
# fmt: on

QUANTITIES: dict[str, Quantity] = {quantity.name: quantity for quantity in _TABLE}

REGIME_DEPTHS = ("ghg", "glg", "gvg")
REGIME = (*REGIME_DEPTHS, "gt", "ghg_change", "glg_change", "gvg_change", "gt_change")  # one map for the whole period
ZONE_REGIME = (*REGIME_DEPTHS, "ghg_change", "glg_change", "gvg_change")  # those of which a zone has a mean
MAIN_QUANTITIES = (
    "head",
    "depth",
    "drawdown",
    "relative_evapotranspiration",
    "relative_evapotranspiration_loss",
    "crop_loss",
    "crop_loss_increase",
    *REGIME,
)

# An ensemble maps the percentiles of these quantities, and the chance. Its band is where that passes each of CHANCES.
ENSEMBLE_QUANTITIES = ("drawdown", "drawdown_max", "relative_evapotranspiration_loss")
PERCENTILES = (5, 50, 95)
CHANCE, CHANCES = "drawdown_chance", (5, 50, 95)

# The water balance: inflows - outflows - storage_change = residual.
INFLOWS = ("precipitation", "irrigation")
OUTFLOWS = ("evapotranspiration", "runoff", "drainage", "streams", "leakage", "boundary", "extraction")
BALANCE_TERMS = (*INFLOWS, *OUTFLOWS, "storage_change")
ZONE_TERMS = (*INFLOWS, *OUTFLOWS, "lateral", "storage_change")  # `lateral` flows out to the cells around the zone

# Columns of the zones' table that are no quantity of a map.
_OTHER_SHORT_NAMES = {
    "name": "name",
    "area": "area_ha",
    "lateral": "lateral",
    "residual": "residual",
    "evapotranspiration_loss": "et_loss_mm",
    "crop_area": "crop_ha",
}


def short_name(column: str) -> str:
    """A shapefile's name for a column such as `drainage_mm_yr`."""
    name = re.sub(r"(_(m|mm|ha|percent|points|yr))+$", "", column)
    return QUANTITIES[name].short_name if name in QUANTITIES else _OTHER_SHORT_NAMES[name]


def attributes(name: str, per_day: bool = False) -> dict[str, str]:
    """CF attributes of a quantity's variable. With `per_day`, amounts are rates; states stay as they are."""
    quantity = QUANTITIES[name]
    unit = "mm/d" if per_day and quantity.unit == "mm" else quantity.unit
    return {"units": unit or "1", "long_name": quantity.title, "comment": quantity.description}
