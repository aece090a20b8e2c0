// Makes a `Program` from Python's calls, and checks each size and index on the way in.
#pragma once

#include <complex>
#include <optional>
#include <tuple>

#include "common/require.hpp"
#include "program.hpp"

namespace distsim::shots {

class Builder {
 public:
  using Entries = std::vector<std::complex<double>>;
  using Indices = std::vector<int>;
  using Masks = std::pair<u64, u64>;
  using Terms = std::vector<std::pair<Masks, double>>;
  using ReadoutErrors = std::vector<std::tuple<u64, double, double>>;

  Builder(int qubits, int clbits, u64 events_key) : program_{qubits, clbits, events_key} {
    require(0 <= qubits && qubits <= kMostQubits && clbits >= 0, "the number of qubits or bits is out of range");
  }

  const Program& program() const { return program_; }
  std::size_t size() const { return program_.instructions.size(); }

  std::size_t matrix(const Entries& entries) { return pushed(program_.matrices, numbers(entries)); }

  std::size_t mixture(int qubits, const std::vector<Entries>& unitaries, std::vector<double> sums, Indices same_as) {
    require(sums.size() == unitaries.size() && same_as.size() == sums.size(), "a mixture's lists differ in length");
    require_below(same_as, sums.size());
    Channel made = channel(Channel::kMixture, qubits, sums.size() > 1 ? sums.end()[-2] : 0, unitaries);
    made.sums = std::move(sums), made.same_as = std::move(same_as);
    return pushed(program_.channels, std::move(made));
  }

  std::size_t jumps(int qubits, const std::vector<Entries>& operators, double doubt, const std::vector<Masks>& strings,
                    std::vector<std::vector<double>> table) {
    Channel made = channel(Channel::kJumps, qubits, doubt, operators);
    require(table.size() == operators.size(), "the table needs a row for each operator");
    for (const std::vector<double>& row : table) {
      require(row.size() == (strings.empty() ? bit(qubits) : strings.size()), "a row of the table has the wrong size");
    }
    for (const auto& [flips, signs] : strings) made.strings.push_back({flips, signs});
    made.table = std::move(table);
    return pushed(program_.channels, std::move(made));
  }

  std::size_t random_rotation(double probability, double angle, bool is_random) {
    Channel made = channel(Channel::kRandomRotation, 1, probability, {{}});
    made.angle = angle, made.is_random = is_random;
    return pushed(program_.channels, std::move(made));
  }

  std::size_t constant(Integer value) { return pushed(program_.expressions, shots::constant(value)); }

  std::size_t bits(const Indices& clbits) {
    require_below(clbits, program_.clbits);
    return pushed(program_.expressions, number_in(clbits));
  }

  std::size_t combined(const std::string& name, std::size_t left, std::size_t right) {
    std::vector<Expression>& all = program_.expressions;
    return pushed(all, shots::combined(name, all.at(left), all.at(right)));
  }

  void gate(std::size_t matrix, const Indices& targets, u64 ones, u64 zeros, u64 gates) {
    Instruction made = on(Instruction::kGate, targets, ones | zeros);
    require(program_.matrices.at(matrix).size() == bit(2 * made.count), "a matrix does not fit its targets");
    require(!(ones & zeros), "a control cannot be both 0 and 1");
    made.controls = {ones, zeros};
    add(std::move(made), matrix, gates);
  }

  void diagonal(const Entries& entries, const Indices& targets, u64 ones, u64 zeros) {
    Instruction made = on(Instruction::kDiagonal, {}, ones | zeros);
    const u64 touched = with_distinct(ones | zeros, targets);
    require(entries.size() == bit(targets.size()), "a diagonal does not fit its targets");
    require(!(ones & zeros), "a control cannot be both 0 and 1");
    made.controls = {ones, zeros};
    add(std::move(made), pushed(program_.diagonals, {numbers(entries), targets, touched}), 0);
  }

  void noise(std::size_t channel, const Indices& qubits, u64 event) {
    Instruction made = on(Instruction::kNoise, qubits);
    require(program_.channels.at(channel).qubits == made.count, "a channel does not fit its qubits");
    add(std::move(made), channel, event);
  }

  void measure(std::optional<int> qubit, std::optional<int> clbit, u64 event, const ReadoutErrors& readout_errors) {
    Instruction made = on(clbit ? Instruction::kMeasure : Instruction::kReset, listed(qubit));
    require_below(made.clbits = listed(clbit), program_.clbits);
    made.readout_errors = converted(readout_errors);
    add(std::move(made), 0, event);
  }

  void record_means(std::size_t label, const Indices& clbits, const std::vector<Terms>& observables) {
    Record made{Record::kExpect, label, clbits};
    for (const Terms& terms : observables) {
      made.observables.push_back(observable(terms));
      for (const Term& term : made.observables.back()) made.touched |= term.string.flips | term.string.signs;
    }
    add_record(std::move(made), observables.size());
  }

  void record_qubits(std::size_t label, const Indices& clbits, const std::vector<std::optional<int>>& qubits,
                     bool as_density_matrix) {
    Record made{as_density_matrix ? Record::kDensityMatrix : Record::kProbabilities, label, clbits};
    const std::size_t row_bits = as_density_matrix ? 2 * qubits.size() + 1 : qubits.size();
    require(row_bits <= kMostQubits, "a record's row is too large");
    for (const std::optional<int>& qubit : qubits) {
      made.touched = with_distinct(made.touched, listed(qubit));
      made.qubits.push_back(qubit.value_or(kIdle));
    }
    add_record(std::move(made), bit(row_bits));
  }

  void pass_events(u64 count) { add({Instruction::kPassEvents}, 0, count); }

  void assign(const Indices& clbits, std::size_t value) {
    Instruction made{Instruction::kAssign};
    require_below(made.clbits = clbits, program_.clbits);
    add(std::move(made), expression(value), 0);
  }

  std::size_t jump_unless(std::size_t condition) { return add({Instruction::kJumpUnless}, expression(condition), 0); }
  void aim(std::size_t jump, std::size_t destination) { program_.instructions.at(jump).destination = destination; }

  std::size_t enter_loop() {
    add({Instruction::kEnterLoop}, program_.counters, 0);
    return program_.counters++;
  }

  std::size_t repeat(std::size_t loop, u64 count) { return add({Instruction::kRepeat}, counter(loop), count); }
  void limit_iterations(std::size_t loop, u64 most) { add({Instruction::kWhile}, counter(loop), most); }

  void sample(const std::vector<std::pair<Indices, u64>>& groups) {
    program_.is_sampled = true;
    for (const auto& [qubits, key] : groups) {
      require_below(qubits, program_.qubits);
      for (auto qubit = qubits.rbegin(); qubit != qubits.rend(); ++qubit) {
        program_.levels.push_back({*qubit, qubit == qubits.rbegin(), key});
      }
    }
    require(program_.levels.size() <= std::size_t(program_.qubits), "more qubits are sampled than there are");
  }

  void read(std::optional<int> qubit, int clbit, const ReadoutErrors& readout_errors) {
    require_below(listed(qubit), program_.qubits), require_below({clbit}, program_.clbits);
    program_.readings.push_back({qubit ? bit(*qubit) : 0, clbit, converted(readout_errors)});
  }

  void observe(const Terms& terms) { program_.observables.push_back(observable(terms)); }

 private:
  template <class T>
  static std::size_t pushed(std::vector<T>& all, T item) {
    all.push_back(std::move(item));
    return all.size() - 1;
  }

  static Indices listed(std::optional<int> index) { return index ? Indices{*index} : Indices{}; }

  static void require_below(const Indices& indices, std::size_t end) {
    for (const int index : indices) require(index >= 0 && std::size_t(index) < end, "an index is out of range");
  }

  static Matrix numbers(const Entries& entries) {
    Matrix matrix;
    for (const std::complex<double>& entry : entries) matrix.push_back({entry.real(), entry.imag()});
    return matrix;
  }

  static std::vector<ReadoutError> converted(const ReadoutErrors& given) {
    std::vector<ReadoutError> errors;
    for (const auto& [key, zero_as_one, one_as_zero] : given) errors.push_back({key, {zero_as_one, one_as_zero}});
    return errors;
  }

  static Channel channel(Channel::Kind kind, int qubits, double doubt, const std::vector<Entries>& operators) {
    require(0 < qubits && qubits <= kMostTargets && !operators.empty(), "a channel is too wide, or empty");
    Channel made{kind, qubits, doubt, operators.size() > 1, {}, {}, {}, {}, {}};
    for (const Entries& entries : operators) {
      require(entries.empty() || entries.size() == bit(2 * qubits), "an operator does not fit its channel");
      made.operators.push_back(numbers(entries));
    }
    return made;
  }

  Instruction on(Instruction::Kind kind, const Indices& qubits, u64 controls = 0) const {
    require(qubits.size() <= kMostTargets && !(controls >> program_.qubits), "an instruction is too wide");
    with_distinct(controls, qubits);
    Instruction made{kind};
    for (const int qubit : qubits) made.qubits[made.count++] = qubit;
    return made;
  }

  // The mask with these qubits too, none of which it may have already.
  u64 with_distinct(u64 mask, const Indices& qubits) const {
    require_below(qubits, program_.qubits);
    for (const int qubit : qubits) {
      require(!(mask & bit(qubit)), "a qubit is used twice");
      mask |= bit(qubit);
    }
    return mask;
  }

  Observable observable(const Terms& terms) const {
    Observable made;
    for (const auto& [masks, coefficient] : terms) {
      require(!((masks.first | masks.second) >> program_.qubits), "a Pauli string is wider than the state");
      made.push_back({{masks.first, masks.second}, coefficient});
    }
    return made;
  }

  void add_record(Record record, std::size_t row_size) {
    std::vector<std::size_t>& sizes = program_.row_sizes;
    require_below(record.clbits, program_.clbits);
    require(record.clbits.size() < 64, "a record depends on too many bits");
    require(record.label <= sizes.size(), "labels are numbered in the order of their first use");
    if (record.label == sizes.size()) sizes.push_back(row_size);
    require(sizes[record.label] == row_size, "the rows of a label differ in size");
    add({Instruction::kRecord}, pushed(program_.records, std::move(record)), 0);
  }

  std::size_t expression(std::size_t index) const {
    require(index < program_.expressions.size(), "there is no such expression");
    return index;
  }

  std::size_t counter(std::size_t loop) const {
    require(loop < program_.counters, "there is no such loop");
    return loop;
  }

  std::size_t add(Instruction instruction, std::size_t index, u64 number) {
    instruction.index = index, instruction.number = number;
    return pushed(program_.instructions, std::move(instruction));
  }

  Program program_;
};

}  // namespace distsim::shots
