"""The Category model: a heading, its parent and its catalogs."""

from mappers.shapes import embeds, refers, shape

CATEGORY = shape("Category", refers("SubCategoryOf"), embeds("CategoryInCatalog", facet="catalogs"))
