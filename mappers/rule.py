"""The Rule model: a rule with its conditions and parameters."""

from mappers.shapes import embeds, shape

RULE = shape("Rule", embeds("Condition"), embeds("RuleParameter"), embeds("RuleKeyValue"))

RULE_CONDITION = shape("RuleCondition", embeds("ConditionParameter"))

RULE_PARAMETER = shape("RuleParameter")
