// Runs a grid on one host thread. Each CUDA thread has a stack of its own, and runs from one
// barrier to the next without a break. Blocks, and threads between two barriers, take their turns
// in shuffled order. A warp's barrier holds back only that warp.
#pragma once
#include <ucontext.h>

#include <cstdint>
#include <cstring>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "host_grid.h"

class HostThreads {
 public:
  static inline HostGrid grid;
  static constexpr unsigned kWarpThreads = 32;
  static inline uint64_t phase = 0;  // counts the block's barriers passed, and the blocks begun
  static inline uint64_t round = 0;  // counts the barriers of warps too
  // Tests set this, to see what happens without a barrier.
  static inline bool (*is_left_out)(const char* file, int line) = nullptr;

  // False if a block's or a warp's threads did not all meet at one barrier. One grid runs at a time.
  static bool run(const HostKernel& kernel, const void* parameters, unsigned blocks,
                  unsigned threads, void* shared, size_t shared_bytes, uint64_t seed) {
    grid = {{0}, {0}, {threads}, {blocks}, shared, wait, wait_for_warp};
    kernel_ = &kernel, parameters_ = parameters, random_ = seed;
    threads_.assign(threads, Thread{});
    if (threads > stack_count_) stacks_.reset(new char[(stack_count_ = threads) * kStackBytes]);
    std::vector<unsigned> block_order(blocks);
    std::iota(block_order.begin(), block_order.end(), 0);
    shuffle(block_order);
    for (unsigned block : block_order) {
      grid.block.x = block;
      if (shared_bytes) std::memset(shared, 0xFF, shared_bytes);
      if (!run_block()) return false;
    }
    return true;
  }

 private:
  // Not a multiple of a page, or all the stacks would compete for the same cache lines.
  static constexpr size_t kStackBytes = (128 << 10) + 320;
  static constexpr int kFinished = -1;

  struct Thread {
    void* registers[5];
    int line;  // of the barrier where it waits; 0 before it starts
    bool vote, waits_for_warp;
  };

  static bool run_block() {
    for (;;) {
      ++phase;
      order_.resize(threads_.size());
      std::iota(order_.begin(), order_.end(), 0);
      while (!order_.empty()) {
        ++round;
        shuffle(order_);
        turn_ = 0;
        switch_from(scheduler_);
        if (!release_warps()) return false;
      }
      any_vote_ = false;
      for (const Thread& thread : threads_) {
        if (thread.line != threads_[0].line) return false;
        any_vote_ |= thread.vote;
      }
      if (threads_[0].line == kFinished) return true;
    }
  }

  // Gives the next round to the threads that wait only for their warp.
  static bool release_warps() {
    order_.clear();
    for (unsigned index = 0; index < threads_.size(); ++index) {
      const Thread &thread = threads_[index], &first = threads_[index - index % kWarpThreads];
      if (thread.line != first.line || thread.waits_for_warp != first.waits_for_warp) return false;
      if (thread.waits_for_warp) order_.push_back(index);
    }
    return true;
  }

  static void wait_for_warp(const char* file, int line) {
    if (is_left_out && is_left_out(file, line)) return;
    Thread& thread = threads_[grid.thread.x];
    thread.line = line, thread.waits_for_warp = true;
    switch_from(thread);
  }

  static bool wait(const char* file, int line, bool vote) {
    if (is_left_out && is_left_out(file, line)) return vote;
    Thread& thread = threads_[grid.thread.x];
    thread.line = line, thread.vote = vote, thread.waits_for_warp = false;
    switch_from(thread);
    return any_vote_;
  }

  static void thread_main() {
    for (;;) {
      kernel_->start(parameters_, &grid);
      wait("", kFinished, false);
    }
  }

  // swapcontext would make a system call at every switch.
  __attribute__((noinline)) static void switch_from(Thread& thread) {
    if (!__builtin_setjmp(thread.registers)) resume_next();
  }

  __attribute__((noinline)) static void resume_next() {
    if (turn_ == order_.size()) __builtin_longjmp(scheduler_.registers, 1);
    const unsigned index = grid.thread.x = order_[turn_++];
    if (threads_[index].line) __builtin_longjmp(threads_[index].registers, 1);
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = &stacks_[index * kStackBytes];
    context.uc_stack.ss_size = kStackBytes;
    context.uc_link = nullptr;
    makecontext(&context, thread_main, 0);
    setcontext(&context);
  }

  static void shuffle(std::vector<unsigned>& order) {
    for (size_t left = order.size(); left > 1; --left) {
      random_ = random_ * 6364136223846793005u + 1442695040888963407u;  // Knuth's generator
      std::swap(order[left - 1], order[(random_ >> 32) * left >> 32]);
    }
  }

  static inline const HostKernel* kernel_;
  static inline const void* parameters_;
  static inline std::vector<Thread> threads_;
  static inline Thread scheduler_;
  static inline std::vector<unsigned> order_;
  static inline std::unique_ptr<char[]> stacks_;
  static inline size_t stack_count_, turn_;
  static inline uint64_t random_;
  static inline bool any_vote_;
};
