"""The Product model: what can be ordered, what it is made of, and how it is fulfilled."""

from mappers.shapes import embeds, refers, shape

PRODUCT = shape(
    "Product",
    refers("ProductSpecifiedBy"),
    embeds("Characteristic"),
    refers("ProductComprisedOf"),
    refers("AdditionalProduct"),
    refers("ProductInheritsFrom"),
    refers("NextService"),
    refers("ProductPricedBy"),
    refers("Category"),
    embeds("OfferingPublishedInCatalog", facet="catalogs"),
    embeds("HasChannel", facet="channels"),
    refers("CompatibleProduct"),
    refers("IncompatibleProduct"),
    embeds("CompatibleCharacteristic"),
    embeds("IncompatibleCharacteristic"),
    refers("CompatibleSegment"),
    refers("IncompatibleSegment"),
    refers("CompatibleParty"),
    refers("IncompatibleParty"),
    refers("ProductRequiredFor"),
    refers("ProductDependsOn"),
    refers("ProductSaleWith"),
    refers("ProductHasProvidePlanFragment"),
    refers("ProductHasUpdatePlanFragment"),
    refers("ProductHasCeasePlanFragment"),
    refers("ProductHasCancelPlanFragment"),
    refers("ProductHasCustomPlanFragment"),
    embeds("ProductHasFulfilmentTemplate"),
    embeds("ProductHasTerm"),
    embeds("ProductHasQualityLevel"),
    embeds("ProductHasEvent"),
    embeds("ProductToMigrate"),
    embeds("ProductGovernedBy"),
    refers("ProductGovernedByRule"),
    embeds("ProductKeyValue"),
)

FULFILMENT_TEMPLATE = shape(
    "FulfilmentTemplate", refers("TemplatePlanFragment"), refers("TemplateInput"), embeds("TemplateCondition")
)

SALES_CHANNEL = shape("SalesChannel", refers("ChannelOperator"))

TERM = shape("Term")

QUALITY_LEVEL = shape("QualityLevel", embeds("QualityLevelHasParameter"))

QUALITY_PARAMETER = shape("QualityParameter")

MIGRATION = shape(
    "Migration",
    refers("MigrateToProduct"),
    refers("ConsequentialProduct"),
    refers("MigrationHasCompatibleSegment"),
    refers("MigrationHasIncompatibleSegment"),
)
