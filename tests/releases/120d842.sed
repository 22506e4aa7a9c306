# What the C tests of 120d842 expect, and later releases have changed on purpose.

# The default format is 3.
/^ *{[0-9]*, \(0\|CTS_RESERVED\|CTS_ON_DEMAND\), 2, / s/, 2, /, 3, /

# Flags that were unknown now have a meaning.
s/"0x20", \(cts_create_with(.*\), 32)/"0x80000000", \1, 1u << 31)/
