<?xml version="1.0" encoding="UTF-8"?>
<!-- Extends traffic.xml in the ways that 1516-2025 allows. -->
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Vehicle</name>
        <directedInteraction><name>HLAinteractionRoot.Recall</name></directedInteraction>
        <dimensions><dimension>Depot</dimension></dimensions>
        <attribute><name>Towing</name><dataType>VehicleReference</dataType></attribute>
      </objectClass>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass>
      <name>HLAinteractionRoot</name>
      <interactionClass>
        <name>Recall</name>
        <transportation>HLAreliable</transportation>
        <order>Receive</order>
        <parameter><name>Minutes</name><dataType>HLAunsignedInteger16BE</dataType></parameter>
      </interactionClass>
    </interactionClass>
  </interactions>
  <dimensions>
    <dimension>
      <name>Depot</name>
      <inputDataTypes><dataType>HLAunicodeString</dataType></inputDataTypes>
      <upperBound>8</upperBound>
    </dimension>
  </dimensions>
  <time><logicalTime><dataType>HLAinteger64Time</dataType></logicalTime></time>
  <switches>
    <autoProvide isEnabled="false"/>
    <allowRelaxedDDM isEnabled="true"/>
  </switches>
  <dataTypes>
    <referenceDataTypes>
      <referenceDataType>
        <name>VehicleReference</name>
        <representation>HLAunicodeString</representation>
        <referenceClass>HLAobjectRoot.Vehicle</referenceClass>
        <referencedAttribute>Plate</referencedAttribute>
      </referenceDataType>
    </referenceDataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>Light</name>
        <enumerator><name>Amber</name><value>2</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
  </dataTypes>
</objectModel>
