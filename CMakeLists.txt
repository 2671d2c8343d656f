# Builds the C library with cargo, for FetchContent and add_subdirectory. See docs/languages/c.md.
cmake_minimum_required(VERSION 3.18)
project(hushwire LANGUAGES NONE)

set(HUSHWIRE_RUST_TARGET "" CACHE STRING "The Rust target triple of a cross build")
set(HUSHWIRE_PROFILE release CACHE STRING "Cargo's profile for the full library")
if(CMAKE_CROSSCOMPILING AND NOT HUSHWIRE_RUST_TARGET)
  message(FATAL_ERROR "A cross build needs HUSHWIRE_RUST_TARGET, such as aarch64-unknown-linux-gnu")
endif()
find_program(HUSHWIRE_CARGO cargo HINTS "$ENV{HOME}/.cargo/bin" NO_CMAKE_FIND_ROOT_PATH REQUIRED)
get_filename_component(cargo_dir "${HUSHWIRE_CARGO}" DIRECTORY)

set(target_dir "$ENV{CARGO_TARGET_DIR}")
if(NOT target_dir)
  set(target_dir "${PROJECT_BINARY_DIR}/target")
endif()
set(lib_dir "${PROJECT_BINARY_DIR}/lib")
file(GLOB_RECURSE sources core/*.rs core/*.toml bindings/*.rs bindings/*.toml c/*.rs c/*.toml)

# A library is built only if something links it.
function(_hushwire_build variant name)
  set(outputs "${lib_dir}/${name}.a" "${lib_dir}/${name}.so.0")
  add_custom_command(
    OUTPUT ${outputs}
    COMMAND "${CMAKE_COMMAND}" -E env "PATH=${cargo_dir}:$ENV{PATH}" "CARGO_TARGET_DIR=${target_dir}" PROFILE=${HUSHWIRE_PROFILE}
            "${PROJECT_SOURCE_DIR}/c/build-library" ${variant} "${lib_dir}" ${HUSHWIRE_RUST_TARGET}
    DEPENDS ${sources} Cargo.toml Cargo.lock c/build-library
    USES_TERMINAL VERBATIM)
  add_custom_target(hushwire_build_${variant} DEPENDS ${outputs})
  foreach(target IN LISTS ARGN)
    add_dependencies(${target} hushwire_build_${variant})
  endforeach()
endfunction()

include(c/cmake/hushwire-targets.cmake)
_hushwire_import_all("${PROJECT_SOURCE_DIR}/c/include" "${lib_dir}" GLOBAL)
_hushwire_build(full libhushwire hushwire::hushwire hushwire::static)
_hushwire_build(small libhushwire-small hushwire::small hushwire::small_static)
