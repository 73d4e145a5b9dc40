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
    embeds("PriceInDeal"),
    embeds("PriceForMarket"),
    embeds("PriceTriggeredBy"),
    embeds("PriceGovernedBy"),
    refers("PriceGovernedByRule"),
    embeds("PriceKeyValue"),
)

MARKET = shape("Market", refers("MarketOperator"), refers("MarketHasSegment"))

ALLOWANCE = shape(
    "Allowance",
    embeds("AllowanceComprisedOf"),
    embeds("AllowanceRequiresCharacteristic"),
    refers("AllowanceRequiresParty"),
    refers("AllowanceRequiresProduct"),
    refers("AllowanceRequiresSegment"),
    embeds("AllowanceGovernedBy"),
)
