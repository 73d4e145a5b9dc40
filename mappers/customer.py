"""The Customer model: a party, its further facts, and its place in a hierarchy."""

from mappers.shapes import embeds, refers, shape

PARTY = shape(
    "Party",
    embeds("PartyHasData"),
    refers("OrgIn"),
    refers("PersonIn"),
    refers("HasOrgs"),
    refers("HasPeople"),
    refers("PartyHasSegment"),
    refers("PartyCompatibleWithSegment"),
    refers("PartyIncompatibleWithSegment"),
)

PARTY_EXTENSION = shape("PartyExtension")
