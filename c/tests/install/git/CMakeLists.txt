cmake_minimum_required(VERSION 3.18)
project(fetched C)

include(FetchContent)
FetchContent_Declare(hushwire GIT_REPOSITORY ${HUSHWIRE_URL} GIT_TAG ${HUSHWIRE_COMMIT})
FetchContent_MakeAvailable(hushwire)
add_executable(client ../client.c)
target_link_libraries(client PRIVATE hushwire::hushwire)
