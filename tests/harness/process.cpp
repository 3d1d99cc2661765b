#include "tests/harness/process.hpp"

#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>
#include <iostream>
#include <sstream>

#include <fmt/format.h>

#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {
namespace {

/// Unlike a pipe, a file never fills, and nobody has to wait for a daemon that inherited it.
Descriptor memory_file(std::string_view content = {}) {
    Descriptor file(static_cast<int>(checked(memfd_create("stream", MFD_CLOEXEC), "memfd_create")));
    if (!content.empty()) checked(pwrite(file.get(), content.data(), content.size(), 0), "pwrite");
    return file;
}

std::string content_of(const Descriptor& file) {
    return read_file(fmt::format("/proc/self/fd/{}", file.get()));
}

[[noreturn]] void become(Command command, int network, const std::array<int, 3>& streams) {
    for (int fd = 0; fd < 3; ++fd) dup2(streams[fd], fd);
    for (const auto& [name, value] : command.environment) setenv(name.c_str(), value.c_str(), 1);
    std::vector<char*> arguments;
    for (auto& word : command.words) arguments.push_back(word.data());
    arguments.push_back(nullptr);
    if (network < 0 || setns(network, CLONE_NEWNET) == 0) execvp(arguments[0], arguments.data());
    perror(arguments[0]);
    _exit(127);
}

}  // namespace

Command::Command(const std::string& line) : words(split(line, ' ')) {}

Command Command::reading(std::string text) const {
    Command copy = *this;
    copy.input = std::move(text);
    return copy;
}

Command Command::behind(const std::vector<std::string>& prefix) const {
    Command copy = *this;
    copy.words.insert(copy.words.begin(), prefix.begin(), prefix.end());
    return copy;
}

std::string Result::value() const {
    if (ok()) return out;
    std::ostringstream text;
    text << *this;
    throw std::runtime_error(text.str());
}

std::ostream& operator<<(std::ostream& stream, const Result& result) {
    return stream << "$ " << result.command << "\n" << result.out << result.err << "[status " << result.status << "]\n";
}

testing::AssertionResult fails_with(const Result& result, int status, std::string_view words) {
    if (result.status == status && result.out.empty() && result.err.find(words) != std::string::npos) {
        return testing::AssertionSuccess();
    }
    return testing::AssertionFailure() << "expected status " << status << " and '" << words << "': " << result;
}

Process::Process(const Command& command, int network)
    : name_(fmt::format("{}", fmt::join(command.words, " "))),
      limit_(command.limit),
      out_(memory_file()),
      err_(memory_file()) {
    const Descriptor input = memory_file(command.input);
    pid_ = static_cast<int>(checked(fork(), "fork"));
    if (pid_ == 0) become(command, network, {input.get(), out_.get(), err_.get()});
}

Process::~Process() {
    if (pid_ == 0) return;
    kill(pid_, SIGKILL);
    const Result result = reap();
    if (testing::Test::HasFailure() || std::uncaught_exceptions() > 0) std::cout << result;
}

std::string Process::out() const {
    return content_of(out_);
}

std::string Process::err() const {
    return content_of(err_);
}

bool Process::prints(std::string_view text, Duration limit) const {
    return eventually([&] { return (out() + err()).find(text) != std::string::npos; }, limit);
}

Result Process::wait() {
    if (pid_ == 0) throw std::logic_error(name_ + " has already ended");
    if (ends(pid_, limit_)) return reap();
    kill(pid_, SIGKILL);
    const Result result = reap();
    throw std::runtime_error(
        fmt::format("{} took over {} ms\n{}{}", name_, stretched(limit_).count(), result.out, result.err));
}

Result Process::stop(int signal) {
    if (pid_ != 0) kill(pid_, signal);
    return wait();
}

Result Process::reap() {
    int status = 0;
    TEMP_FAILURE_RETRY(waitpid(pid_, &status, 0));
    pid_ = 0;
    return {name_, WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), out(), err()};
}

Result attempt(const Command& command) {
    return Process(command).wait();
}

std::string run(const Command& command) {
    return attempt(command).value();
}

bool installed(std::string_view program) {
    const char* path = getenv("PATH");
    return std::ranges::any_of(split(path == nullptr ? "" : path, ':'), [&](const std::string& folder) {
        return access(fmt::format("{}/{}", folder, program).c_str(), X_OK) == 0;
    });
}

bool ends(int pid, Duration limit) {
    const Descriptor process(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
    if (!process && errno == ESRCH) return true;
    checked(process.get(), "pidfd_open");
    return readable(process.get(), limit);
}

std::vector<std::string> split(std::string_view text, char separator) {
    std::vector<std::string> parts;
    std::istringstream stream{std::string(text)};
    for (std::string part; std::getline(stream, part, separator);) {
        if (!part.empty()) parts.push_back(part);
    }
    return parts;
}

}  // namespace gtpgw::test
