"""The pieces of XML Schema that the generated files are made of."""

from lxml import etree
from lxml.builder import ElementMaker

from store.dictionary.model import ID_LENGTH, Attribute
from store.records import STATUS

XS_NAMESPACE = "http://www.w3.org/2001/XMLSchema"
xs = ElementMaker(namespace=XS_NAMESPACE, nsmap={"xs": XS_NAMESPACE})

Element = etree._Element

MANY = {"minOccurs": "0", "maxOccurs": "unbounded"}
_BUILT_IN_TYPES = {
    "integer": "xs:long",
    "decimal": "xs:decimal",
    "boolean": "xs:boolean",
    "date": "xs:date",
    "time": "xs:time",
    "instant": "xs:dateTime",
}


def note(text: str) -> Element:
    return xs.annotation(xs.documentation(text.removesuffix(".") + "."))


def element(name: str, type: str, about: str, **occurs: str) -> Element:
    return xs.element(note(about), name=name, type=type, **occurs)


def attribute_element(attribute: Attribute) -> Element:
    always = attribute.derived or attribute.name == STATUS
    occurs = MANY if attribute.separator else {} if always else {"minOccurs": "0"}
    return element(attribute.name, type_name(attribute), attribute.about, **occurs)


def type_name(attribute: Attribute) -> str:
    if attribute.allowed:
        return f"{attribute.name}Enum"
    if attribute.pattern:
        return f"{attribute.name}Code"
    return _BUILT_IN_TYPES.get(attribute.type) or f"Text{attribute.length}"


def text_type(attribute: Attribute) -> Element:
    facets = [xs.enumeration(value=each) for each in attribute.allowed] or [xs.maxLength(value=str(attribute.length))]
    if attribute.pattern:
        facets.append(xs.pattern(value=attribute.pattern))
    return xs.simpleType(xs.restriction(*facets, base="xs:string"), name=type_name(attribute))


def extensions_element() -> Element:
    return element("Extensions", "Extensions", "What the site has added to the dictionary", minOccurs="0")


def derived_type(name: str, base: str, about: str, *elements: Element) -> Element:
    return xs.complexType(note(about), xs.complexContent(xs.extension(xs.sequence(*elements), base=base)), name=name)


def fixed_types() -> list[Element]:
    """Identity, deletions and the place for a site's additions."""

    def required(name: str, type: str, about: str) -> Element:
        return xs.attribute(note(about), name=name, type=type, use="required")

    value = element("Attribute", "ExtensionAttribute", "An attribute; one element for each value of a list", **MANY)
    link = element("Link", "ExtensionLink", "A link of one of the site's relationships", **MANY)
    value_again = element("Attribute", "ExtensionAttribute", "An attribute of the link", **MANY)
    far = element("Record", "Extensions", "The linked record, unless it is a document of its own", minOccurs="0")
    kinds = (xs.enumeration(value=each) for each in ("text", *_BUILT_IN_TYPES))
    return [
        xs.simpleType(
            xs.restriction(xs.minLength(value="1"), xs.maxLength(value=str(ID_LENGTH)), base="xs:string"),
            name="Identifier",
        ),
        xs.complexType(
            note("Names a record. Both parts are case-sensitive"),
            required("id", "Identifier", "The record's id within its repository"),
            xs.attribute(note("Tells apart records that share an id"), name="ext", type="Identifier"),
            name="Identified",
        ),
        derived_type("Deleted", "Identified", "A document that the subscriber has to drop"),
        xs.complexType(note("Attributes and links, by name"), xs.sequence(value, link), name="Extensions"),
        xs.simpleType(xs.restriction(*kinds, base="xs:string"), name="ExtensionValueType"),
        xs.complexType(
            note("A value, written as XML Schema writes its type"),
            xs.simpleContent(
                xs.extension(
                    required("name", "Identifier", "The attribute's name"),
                    required("type", "ExtensionValueType", "The attribute's type"),
                    base="xs:string",
                )
            ),
            name="ExtensionAttribute",
        ),
        xs.complexType(
            note("A link to the record that id and ext name"),
            xs.complexContent(
                xs.extension(
                    xs.sequence(value_again, far),
                    required("name", "Identifier", "The relationship's name, or its reverse name"),
                    required("repository", "Identifier", "The linked record's repository"),
                    base="Identified",
                )
            ),
            name="ExtensionLink",
        ),
    ]
