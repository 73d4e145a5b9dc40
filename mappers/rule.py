"""The Rule model: a rule with its conditions and parameters."""

from mappers.shapes import embeds, refers, shape

RULE = shape("Rule", embeds("Condition"), embeds("RuleParameter"), refers("RuleAlternative"), embeds("RuleKeyValue"))

RULE_CONDITION = shape("RuleCondition", embeds("ConditionParameter"))

RULE_PARAMETER = shape("RuleParameter")
