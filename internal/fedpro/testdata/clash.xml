<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dimensions><dimension><name>X</name><upperBound>7</upperBound></dimension></dimensions>
</objectModel>
