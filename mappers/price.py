"""The Price model: a charge with its allowances and requirements."""

from mappers.shapes import embeds, refers, shape

PRICE = shape(
    "Price",
    refers("PriceComprisedOf"),
    embeds("CharacteristicCharge"),
    embeds("PriceAlteredByAllowance"),
    refers("PriceAlteredByDiscount"),
    refers("AgreementHasDiscount"),
    embeds("PriceRequiresCharacteristic"),
    refers("PriceRequiresParty"),
    refers("PriceRequiresProduct"),
    embeds("PriceRequiresProductGroup"),
    refers("PriceRequiresSegment"),
    embeds("PriceGovernedBy"),
    refers("PriceGovernedByRule"),
    embeds("PriceKeyValue"),
)

ALLOWANCE = shape(
    "Allowance",
    embeds("AllowanceComprisedOf"),
    embeds("AllowanceRequiresCharacteristic"),
    refers("AllowanceRequiresParty"),
    refers("AllowanceRequiresProduct"),
    refers("AllowanceRequiresSegment"),
    embeds("AllowanceGovernedBy"),
)
