// The check nodes. In a step each team has one edge, and no two of them have the same column.
#pragma once
#include "frame.h"

// The spectra that are multiplied as one tree.
constexpr int kTree = kGroups <= 8 && LANES == 1 ? 16 : 4;

DEVICE Group* groups(int index) { return reinterpret_cast<Group*>(slot(index)); }

// Product 0 is that of a long row's tail. Those of the step's segments follow.
DEVICE int product_slot(int index) { return teams() + index; }

template <int kLeaves>
DEVICE Group tree(const Group* first, int count, int leaf = 0) {
  if constexpr (kLeaves > 1) {
    const Group left = tree<kLeaves / 2>(first, count, leaf);
    return left.times(tree<kLeaves / 2>(first, count, leaf + kLeaves / 2));
  } else {
    // Choosing the address needs no branch, so all the leaves are read at once.
    return *(leaf < count ? first + leaf * (SLOT_BYTES / sizeof(Group)) : &tables().one);
  }
}

DEVICE void multiply(Segment segment, int first_slot, int group) {
  const int first = first_slot + segment.first(), count = segment.count();
  Group product = tree<kTree>(groups(first) + group, count);
  NO_UNROLL for (int done = kTree; done < count; done += 4) {
    product = product.times(tree<4>(groups(first + done) + group, count - done));
  }
  groups(product_slot(segment.product()))[group] = product;
}

// Calls visit(bin, kept, is_conjugate) with the place that each of the thread's bins has in the
// spectrum of coefficient * symbol.
template <typename Visit>
DEVICE void for_rotated_bins(Edge edge, Visit visit) {
  char* const own = reinterpret_cast<char*>(slot(team()));
  const BinBytes bytes = tables().bins[kCachesOffsets ? edge.logarithm() : 0][lane()];
  FOR_BINS(bin) {
    unsigned offset = bytes[bin];
    if (!kCachesOffsets) offset = offset_in_slot(lane(), bin, offset, edge.logarithm());
    const bool is_conjugate = P > 2 && offset & 1;
    visit(bin, *reinterpret_cast<Bin*>(own + (P > 2 ? offset & ~1u : offset)), is_conjugate);
  }
}

DEVICE void send_to_check(const Costs& costs, Edge edge) {
  float values[V];
  costs.weigh(values);
  const float scale = __fdividef(1.0f, transform(values));
  for_rotated_bins(edge, [&](int bin, Bin& kept, bool is_conjugate) {
    kept = Bin::read(values, bin).scaled_off_zero(scale).conjugate_if(is_conjugate);
  });
}

// Replaces the spectrum in the team's slot by the product of the row's others.
DEVICE void divide_out(Edge edge) {
  constexpr int kOwn = kGroups / LANES;
  const Group* const row = groups(product_slot(edge.product())) + lane();
  Group others[kOwn], *const own = groups(team()) + lane();
  UNROLLED for (int k = 0; k < kOwn; ++k) others[k] = Group(row[k * LANES]).over(own[k * LANES]);
  UNROLLED for (int k = 0; k < kOwn; ++k) own[k * LANES] = others[k];
}

DEVICE Message receive_from_check(Edge edge, Costs& costs) {
  float values[V] = {};
  if (LANES > 1) __syncwarp();
  // The conjugate belongs to minus the others' sum, which is what the check asks of this term.
  for_rotated_bins(edge, [&](int bin, Bin kept, bool is_conjugate) {
    kept.conjugate_if(!is_conjugate).write(values, bin);
  });
  inverse(values);
  return Message::add_weights(values, float(CHECK_FLOOR) * kInverseTotal, costs);
}

// Where registers allow, a task is read during the step before, which hides the wait for it.
constexpr bool kReadsAhead = LANES == 1 && MESSAGE_BYTES <= 32;

// A thread's part of a step.
struct Task {
  Step step;
  int edge_index;
  Edge edge;
  Segment segment;  // the first that the thread multiplies
  Message message;  // only if it is read ahead
};

class Tasks {
 public:
  DEVICE Tasks(const Parameters& given, bool is_first) : given_(given), is_first_(is_first) {
    if (given.step_count) coming_ = given.steps[0];
  }

  // After the last step, the task is empty.
  DEVICE Task read(int index) {
    Task task{coming_};
    const Step step = coming_;
    coming_ = Step{};
    if (index + 1 < given_.step_count) coming_ = given_.steps[index + 1];
    if (step.starts_product()) multiplied_ = updated_ + teams();
    task.edge_index = (step.updates() ? updated_ : multiplied_) + team();
    updated_ += step.updates() ? step.edges() : 0;
    multiplied_ += step.edges();
    if (team() < step.edges()) {
      task.edge = given_.edges[task.edge_index];
      if (kReadsAhead) task.message = last_message(given_, task.edge_index, is_first_);
    }
    const unsigned segment = threadIdx.x / kGroups;
    if (segment < step.segments()) task.segment = given_.segments[index][0][segment];
    return task;
  }

 private:
  const Parameters& given_;
  const bool is_first_;
  Step coming_{};
  int updated_ = 0, multiplied_ = 0;  // the edges that steps of either kind have got to
};

DEVICE void update_checks(const Parameters& given, bool is_first) {
  Tasks tasks(given, is_first);
  Task next = kReadsAhead ? tasks.read(0) : Task{};
  NO_UNROLL for (int index = 0; index < given.step_count; ++index) {
    const Task task = kReadsAhead ? next : tasks.read(index);
    if (kReadsAhead) next = tasks.read(index + 1);
    const Step step = task.step;
    const Edge edge = task.edge;
    const bool has_edge = team() < step.edges();
    const Place belief = belief_place(given, edge.column, lane());
    const auto extrinsic = [&](const Belief& found) {
      if (kReadsAhead) return found.without(task.message);
      return found.without(last_message(given, task.edge_index, is_first));
    };
    Costs costs{};
    if (has_edge) costs = extrinsic(belief_to_send(given, edge.column));
    if (takes_part(step.edges())) send_to_check(costs, edge);
    __syncthreads();

    // The second pass joins the products of rows that have several segments.
    NO_UNROLL for (int pass = 0; pass < (step.joins() ? 2 : 1); ++pass) {
      each((pass ? step.joins() : step.segments()) * kGroups, [&](unsigned item) {
        Segment segment = task.segment;
        if (pass || item != threadIdx.x) segment = given.segments[index][pass][item / kGroups];
        multiply(segment, pass ? product_slot(0) : 0, item % kGroups);
      });
      __syncthreads();
    }

    if (step.updates() && takes_part(step.edges())) {
      if (has_edge) divide_out(edge);
      // Flooding adds to the latest belief, which is not the one that it sent.
      if (has_edge && given.snapshots) costs = extrinsic(Belief::at(belief));
      const Message message = receive_from_check(edge, costs);
      if (has_edge) message.store(message_place(given, task.edge_index));
      const Belief updated = Belief::from_costs(costs);
      if (has_edge) updated.store(belief);
    }
    __syncthreads();
  }
}

// Most frames break one of the first rows, so these are looked at first, and then ever more.
DEVICE bool satisfies_checks(const Parameters& given) {
  for (int first = 0, count = 32; first < given.rows; first += count, count *= 2) {
    bool is_broken = false;
    each(given.rows - first < count ? given.rows - first : count, [&](int offset) {
      const int start = given.row_starts[first + offset], end = given.row_starts[first + offset + 1];
      int sum = 0;
      NO_UNROLL for (int index = start; index < end; ++index) {
        const Edge edge = given.edges[index];
        sum = add(sum, tables().products.times(edge.logarithm(), decision(given, edge.column)));
      }
      is_broken |= sum != 0;
    });
    if (__syncthreads_or(is_broken)) return false;
  }
  return true;
}
