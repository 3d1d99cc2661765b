// Running other programs.
#pragma once

#include <initializer_list>
#include <iosfwd>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <gtest/gtest.h>

#include <gtpgw/descriptor.hpp>

#include "tests/harness/wait.hpp"

namespace gtpgw::test {

/// A program and its arguments. No shell is involved: one string is split at spaces, and a list is taken as it is.
struct Command {
    Command(const char* line) : Command(std::string(line)) {}
    Command(const std::string& line);
    Command(std::initializer_list<std::string> list) : words(list) {}
    Command(std::vector<std::string> list) : words(std::move(list)) {}

    /// The same, with this text on its standard input.
    [[nodiscard]] Command reading(std::string text) const;
    /// The same, behind these words.
    [[nodiscard]] Command behind(const std::vector<std::string>& prefix) const;

    std::vector<std::string> words;
    std::string input;
    std::map<std::string, std::string> environment;  ///< Added to the test's own.
    Duration limit{60'000};                          ///< For Process::wait.
};

/// How a command ended. Streaming it shows all of it: `EXPECT_EQ(result.status, 1) << result`.
struct Result {
    std::string command;
    int status = 0;  ///< The exit status, or 128 plus the signal.
    std::string out;
    std::string err;

    [[nodiscard]] bool ok() const { return status == 0; }
    /// The standard output. Throws, showing everything, unless the command succeeded.
    std::string value() const;
};

std::ostream& operator<<(std::ostream& stream, const Result& result);

/// Whether the command ended with this status, and wrote nothing but an error with these words.
testing::AssertionResult fails_with(const Result& result, int status, std::string_view words);

/// A running command. Destroying it kills it, and shows its output if the test has failed.
class Process {
public:
    /// `network` is the descriptor of a network namespace to run in.
    explicit Process(const Command& command, int network = -1);
    ~Process();
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;

    [[nodiscard]] int pid() const { return pid_; }
    /// What it has written so far.
    [[nodiscard]] std::string out() const;
    [[nodiscard]] std::string err() const;
    /// Whether the text appeared in time, on either stream.
    [[nodiscard]] bool prints(std::string_view text, Duration limit = patience) const;

    /// Waits for its end. Past the command's limit, kills it and throws.
    Result wait();
    /// Sends a signal, and waits.
    Result stop(int signal);

private:
    Result reap();

    std::string name_;
    Duration limit_;
    Descriptor out_;
    Descriptor err_;
    int pid_ = 0;
};

/// Runs a command to its end, whatever its status.
Result attempt(const Command& command);
/// Runs a command that has to succeed, and returns its standard output.
std::string run(const Command& command);

/// Whether PATH has the program.
bool installed(std::string_view program);
/// Whether the process ended in time. It need not be a child.
[[nodiscard]] bool ends(int pid, Duration limit = patience);

/// The parts that are not empty.
std::vector<std::string> split(std::string_view text, char separator);

}  // namespace gtpgw::test
