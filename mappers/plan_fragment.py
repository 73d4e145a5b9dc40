"""The PlanFragment model: a process with its milestones. A dependency names a milestone, maybe of another fragment."""

from mappers.shapes import embeds, refers, shape

PLAN_FRAGMENT = shape("PlanFragment", embeds("PlanFragmentHasMilestone"), refers("RedoneBy"), refers("CompensatedBy"))

MILESTONE = shape("Milestone", refers("MilestoneDependsOn"), refers("MilestoneToMilestone"))
