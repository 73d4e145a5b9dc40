"""Every shape, by repository."""

from mappers import action, category, common, customer, discount, plan_fragment, price, product, rule, segment
from mappers.shapes import Shape

SHAPES = {
    each.repository: each
    for module in (product, customer, segment, plan_fragment, action, price, discount, rule, category, common)
    for each in vars(module).values()
    if isinstance(each, Shape)
}

_MODELS = (
    product.PRODUCT,
    customer.PARTY,
    segment.SEGMENT,
    plan_fragment.PLAN_FRAGMENT,
    action.ACTION,
    price.PRICE,
    discount.DISCOUNT,
    rule.RULE,
    category.CATEGORY,
)
# The repositories whose records are documents of their own.
PUBLISHED = frozenset(each.repository for each in _MODELS)
