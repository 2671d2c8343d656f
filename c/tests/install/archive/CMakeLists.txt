cmake_minimum_required(VERSION 3.18)
project(installed C CXX)

find_package(hushwire 0.1 REQUIRED)
add_executable(client ../client.c)
target_link_libraries(client PRIVATE hushwire::hushwire)

foreach(library hushwire static small small_static)
  add_executable(pair_${library} ../pair.cpp)
  target_link_libraries(pair_${library} PRIVATE hushwire::${library})
endforeach()
