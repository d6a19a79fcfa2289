<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <modelIdentification>
    <name>Supply chain</name>
    <type>FOM</type>
    <description>An agent orders from a factory, whose products a transport delivers. Time is in days.</description>
  </modelIdentification>
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Order</name>
        <sharing>PublishSubscribe</sharing>
        <attribute><name>Index</name><dataType>HLAinteger64BE</dataType><transportation>HLAreliable</transportation><order>TimeStamp</order></attribute>
        <attribute><name>Size</name><dataType>HLAinteger64BE</dataType><transportation>HLAreliable</transportation><order>TimeStamp</order></attribute>
      </objectClass>
      <objectClass>
        <name>Products</name>
        <sharing>PublishSubscribe</sharing>
        <attribute><name>Index</name><dataType>HLAinteger64BE</dataType><transportation>HLAreliable</transportation><order>TimeStamp</order></attribute>
        <attribute><name>Amount</name><dataType>HLAinteger64BE</dataType><transportation>HLAreliable</transportation><order>TimeStamp</order></attribute>
        <attribute>
          <name>Date</name><dataType>HLAfloat64BE</dataType><transportation>HLAreliable</transportation><order>TimeStamp</order>
          <semantics>The day by which they are due.</semantics>
        </attribute>
      </objectClass>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass>
      <name>HLAinteractionRoot</name>
      <interactionClass>
        <name>DeliveryReport</name>
        <sharing>PublishSubscribe</sharing>
        <transportation>HLAreliable</transportation>
        <order>TimeStamp</order>
        <parameter><name>Index</name><dataType>HLAinteger64BE</dataType></parameter>
        <parameter>
          <name>Status</name><dataType>HLAinteger64BE</dataType>
          <semantics>The days by which the delivery was late, or 0.</semantics>
        </parameter>
      </interactionClass>
    </interactionClass>
  </interactions>
  <time>
    <timeStamp><dataType>HLAfloat64Time</dataType></timeStamp>
    <lookahead><dataType>HLAfloat64Time</dataType></lookahead>
  </time>
</objectModel>
