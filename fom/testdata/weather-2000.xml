<?xml version="1.0"?>
<!DOCTYPE objectModel SYSTEM "HLA.dtd">
<objectModel DTDversion="1516.2" name="Weather" type="FOM">
  <objects>
    <objectClass name="HLAobjectRoot">
      <attribute name="HLAprivilegeToDeleteObject" dataType="NA" dimensions="NA" transportation="HLAreliable" order="TimeStamp"/>
      <objectClass name="Cloud" sharing="Publish">
        <attribute name="Kind" dataType="CloudKind" dimensions="Height" transportation="HLAbestEffort" order="TimeStamp"/>
      </objectClass>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass name="HLAinteractionRoot" dimensions="NA" transportation="HLAreliable" order="Receive"/>
  </interactions>
  <dimensions><dimension name="Height" dataType="HLAinteger32BE" upperBound="12" value="Excluded"/></dimensions>
  <switches attributeScopeAdvisory="Enabled"/>
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData name="CloudKind" representation="HLAinteger32BE">
        <enumerator name="Cirrus" values="1"/>
        <enumerator name="Cumulus" values="2"/>
      </enumeratedData>
    </enumeratedDataTypes>
  </dataTypes>
</objectModel>
