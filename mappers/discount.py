"""The Discount model: a reduction with its requirements."""

from mappers.shapes import embeds, refers, shape

DISCOUNT = shape(
    "Discount",
    refers("DiscountComprisedOf"),
    embeds("DiscountRequiresCharacteristic"),
    refers("DiscountRequiresParty"),
    refers("DiscountRequiresProduct"),
    embeds("DiscountRequiredProductGroup"),
    refers("DiscountRequiresSegment"),
    embeds("DiscountGovernedBy"),
    refers("DiscountGovernedByRule"),
    embeds("DiscountKeyValue"),
)
