# Builds an example against an installed libcts, as a user's project would.
cmake_minimum_required(VERSION 3.16)
project(board C)

find_package(libcts ${WANTED} REQUIRED)
find_package(libcts REQUIRED) # as a subproject might

add_executable(shared ../../examples/c/board.c)
target_link_libraries(shared libcts::libcts)

add_executable(static ../../examples/c/board.c)
target_link_libraries(static libcts::static)
