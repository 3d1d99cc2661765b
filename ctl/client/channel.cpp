#include "ctl/client/channel.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <nlohmann/json.hpp>

#include "ctl/client/protocol.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::client {
namespace {

void throw_if_refusal(const Json& message) {
    const Json* const error = find_member(message, "error");
    if (error == nullptr) return;
    const Json& code = result_member(*error, "code");
    const bool is_ours = code.is_number_unsigned() && code <= static_cast<int>(ErrorCode::system);
    throw Error(is_ours ? code.get<ErrorCode>() : ErrorCode::invalid,
                from_json<std::string>(result_member(*error, "message")));
}

}  // namespace

const Json& result_member(const Json& result, std::string_view name) {
    const Json* const member = find_member(result, name);
    if (member == nullptr) fail(ErrorCode::system, "the controller's answer lacks '{}'", name);
    return *member;
}

Channel::Channel(const std::filesystem::path& socket, std::string_view remedy) : message_(std::make_unique<Json>()) {
    connect(socket, remedy);
    call("hello", JsonObject().add("protocol", kProtocolVersion).text());
}

Channel::~Channel() = default;

void Channel::connect(const std::filesystem::path& socket, std::string_view remedy) {
    const sockaddr_un address = socket_address(socket);
    socket_ = Descriptor(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (!socket_) fail_errno(errno, "cannot make a socket");
    if (::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return;
    if (errno == ENOENT || errno == ECONNREFUSED) {
        fail(ErrorCode::unavailable, "no controller is running at {}; {}", socket.native(), remedy);
    }
    if (errno == EACCES) {
        fail(ErrorCode::system,
             "permission denied for {}; run this as root, or as a member of the group that root names with "
             "'gtpctl config set socket.group NAME'",
             socket.native());
    }
    fail_errno(errno, "cannot connect to {}", socket.native());
}

const Json& Channel::call(std::string_view method, std::string_view params, const ProgressListener& on_progress) {
    send(fmt::format(R"({{"jsonrpc":"2.0","id":{},"method":"{}","params":{}}})"
                     "\n",
                     ++last_id_, method, params));
    for (;;) {
        if (!receive(call_deadline())) give_up();
        const Json* const id = find_member(*message_, "id");
        if (id == nullptr || id->is_null()) {
            handle_unasked(on_progress);
        } else if (*id == last_id_) {  // An earlier id answers a call that a listener left by throwing.
            throw_if_refusal(*message_);
            return result_member(*message_, "result");
        }
    }
}

std::optional<Event> Channel::next_event(std::optional<std::chrono::milliseconds> timeout) {
    const Deadline deadline = timeout ? Deadline(std::chrono::steady_clock::now() + *timeout) : std::nullopt;
    while (events_.empty()) {
        if (!receive(deadline)) return std::nullopt;
        handle_unasked({});
    }
    Event event = std::move(events_.front());
    events_.pop_front();
    return event;
}

void Channel::handle_unasked(const ProgressListener& on_progress) {
    throw_if_refusal(*message_);
    const Json* const method = find_member(*message_, "method");
    if (method == nullptr) return;
    if (*method == "event") events_.push_back(from_json<Event>(result_member(*message_, "params")));
    if (*method == "import.progress" && on_progress) {
        on_progress(from_json<ImportProgress>(result_member(*message_, "params")));
    }
}

Channel::Deadline Channel::call_deadline() const {
    return timeout_.count() == 0 ? std::nullopt : Deadline(std::chrono::steady_clock::now() + timeout_);
}

bool Channel::wait_for(short events, Deadline deadline) const {
    if (!socket_) fail(ErrorCode::unavailable, "the connection to the controller was given up; make a new one");
    for (;;) {
        std::int64_t wait = -1;
        if (deadline) {
            const auto left =
                std::chrono::ceil<std::chrono::milliseconds>(*deadline - std::chrono::steady_clock::now());
            wait = std::clamp<std::int64_t>(left.count(), 0, std::numeric_limits<int>::max());
        }
        pollfd watched{.fd = socket_.get(), .events = events};
        const int ready = poll(&watched, 1, static_cast<int>(wait));
        if (ready >= 0) return ready > 0;
        if (errno != EINTR) fail_errno(errno, "cannot wait for the controller");
    }
}

void Channel::send(std::string_view text) {
    while (!text.empty()) {
        if (!wait_for(POLLOUT, call_deadline())) give_up();
        const ssize_t sent = ::send(socket_.get(), text.data(), text.size(), MSG_NOSIGNAL);
        if (sent >= 0) {
            text.remove_prefix(static_cast<std::size_t>(sent));
        } else if (errno == EPIPE || errno == ECONNRESET) {
            return;  // Reading gives the controller's reason for hanging up, if it gave one.
        } else if (errno != EAGAIN && errno != EINTR) {
            fail_errno(errno, "cannot write to the controller");
        }
    }
}

bool Channel::receive(Deadline deadline) {
    std::size_t end = input_.find('\n');
    while (end == std::string::npos) {
        if (!wait_for(POLLIN, deadline)) return false;
        std::array<char, 65536> buffer;  // NOLINT(*-member-init): recv() fills what is used.
        const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
        if (size < 0 && (errno == EAGAIN || errno == EINTR)) continue;
        if (size <= 0) {
            fail(ErrorCode::unavailable, "the controller closed the connection; 'gtpctl status' shows whether it runs");
        }
        const std::size_t searched = input_.size();
        input_.append(buffer.data(), static_cast<std::size_t>(size));
        end = input_.find('\n', searched);
    }
    const std::string line = input_.substr(0, end);
    input_.erase(0, end + 1);
    *message_ = parse_json(line);
    return true;
}

void Channel::give_up() {
    socket_ = Descriptor();
    fail(ErrorCode::unavailable, "the controller has not answered for {:g} s; see whether it is stopped or overloaded",
         std::chrono::duration<double>(timeout_).count());
}

}  // namespace gtpgw::client
