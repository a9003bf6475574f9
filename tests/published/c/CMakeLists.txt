cmake_minimum_required(VERSION 3.10)
project(record C)
add_library(record STATIC record.c)
install(TARGETS record ARCHIVE DESTINATION lib)
