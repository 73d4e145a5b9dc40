<?xml version="1.0" encoding="UTF-8"?>
<!-- Turns a batch of prices into a flat price list. Use it with a subscriber of the price model alone. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:p="urn:catalog-hub:price:1" exclude-result-prefixes="p">
  <xsl:template match="/p:PriceModels">
    <PriceList><xsl:apply-templates select="*"/></PriceList>
  </xsl:template>

  <xsl:template match="p:PriceModel">
    <Set code="{@id}">
      <xsl:for-each select="p:ChargeValue"><Amount><xsl:value-of select="."/></Amount></xsl:for-each>
      <xsl:for-each select="p:Currency"><Currency><xsl:value-of select="."/></Currency></xsl:for-each>
    </Set>
  </xsl:template>

  <xsl:template match="p:Deleted">
    <Remove code="{@id}"/>
  </xsl:template>
</xsl:stylesheet>
