# What the C tests of d08dbcf expect, and later releases have changed on purpose.

# The limit on slots and permits has risen from 120 to 1,024.
/CTS_ERR_INVALID, "120"/ {
    s/"120"/"1024"/
    s/121/1025/
}
