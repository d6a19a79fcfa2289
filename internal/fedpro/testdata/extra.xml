<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <objects><objectClass><name>HLAobjectRoot</name><objectClass><name>Ferry</name></objectClass></objectClass></objects>
</objectModel>
