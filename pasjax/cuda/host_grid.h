// What passes between a kernel that is compiled for the host and the threads that run it.
#pragma once

struct HostGrid {
  struct {
    unsigned x;
  } thread, block, threads, blocks;
  void* shared;
  // Lets the block's other threads reach this barrier. Returns whether any of them voted.
  bool (*barrier)(const char* file, int line, bool vote);
  void (*warp_barrier)(const char* file, int line);
};

struct HostKernel {
  void (*start)(const void* parameters, HostGrid* grid);
  unsigned most_threads;
};
