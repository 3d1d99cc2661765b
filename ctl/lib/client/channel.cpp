#include "ctl/lib/client/channel.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <gtpgw/directories.hpp>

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

std::string how_to_start(std::string_view instance) {
    return fmt::format("start one with 'gtpctl {}attach --access IF --core IF'",
                       instance == "default" ? "" : fmt::format("--instance {} ", instance));
}

const Json& result_member(const Json& result, std::string_view name) {
    const Json* const member = find_member(result, name);
    if (member == nullptr) fail(ErrorCode::system, "the controller's answer lacks '{}'", name);
    return *member;
}

Channel::Channel(const std::filesystem::path& socket, std::string_view remedy) {
    connect(socket, remedy);
    call("hello", {{"protocol", kProtocolVersion}});
}

Channel::Channel(std::string_view instance) : Channel(Directories(instance).socket(), how_to_start(instance)) {}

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

Json Channel::call(std::string_view method, const Json& params, const ProgressListener& on_progress) {
    return parse_json(call_for_text(method, params, on_progress));
}

void Channel::for_each_item(std::string_view method, Json params,
                            const std::function<void(std::string_view item)>& visit) {
    constexpr std::string_view kStart = R"({"items":[)";
    do {
        const std::string page = call_for_text(method, params, {});
        if (!page.starts_with(kStart)) fail(ErrorCode::system, "the controller's answer lacks 'items'");
        std::string_view rest = std::string_view(page).substr(kStart.size());
        while (rest.starts_with('{')) {
            const std::size_t size = json_value_size(rest);
            visit(rest.substr(0, size));
            rest.remove_prefix(size);
            if (rest.starts_with(',')) rest.remove_prefix(1);
        }
        params["from"] = result_member(parse_json(std::string(kStart).append(rest)), "next");
    } while (!params["from"].is_null());
}

std::string Channel::call_for_text(std::string_view method, const Json& params, const ProgressListener& on_progress) {
    send(json_text({{"jsonrpc", "2.0"}, {"id", ++last_id_}, {"method", method}, {"params", params}}) + '\n');
    const std::string result_start = fmt::format(R"({{"jsonrpc":"2.0","id":{},"result":)", last_id_);
    for (;;) {
        std::optional<std::string> line = receive(call_deadline());
        if (!line) give_up();
        // A result is handed on as text, since parsing it would take most of the time of a long list.
        if (line->starts_with(result_start)) {
            line->pop_back();
            return std::move(line->erase(0, result_start.size()));
        }
        const Json message = parse_json(*line);
        const Json* const id = find_member(message, "id");
        if (id == nullptr || id->is_null()) {
            handle_unasked(message, on_progress);
        } else if (*id == last_id_) {  // An earlier id answers a call that a listener left by throwing.
            throw_if_refusal(message);
            return json_text(result_member(message, "result"));
        }
    }
}

std::optional<Event> Channel::next_event(std::optional<std::chrono::milliseconds> timeout) {
    const Deadline deadline = timeout ? Deadline(std::chrono::steady_clock::now() + *timeout) : std::nullopt;
    while (events_.empty()) {
        const auto line = receive(deadline);
        if (!line) return std::nullopt;
        handle_unasked(parse_json(*line), {});
    }
    Event event = std::move(events_.front());
    events_.pop_front();
    return event;
}

void Channel::handle_unasked(const Json& message, const ProgressListener& on_progress) {
    throw_if_refusal(message);
    const Json* const method = find_member(message, "method");
    if (method == nullptr) return;
    if (*method == "event") events_.push_back(from_json<Event>(result_member(message, "params")));
    if (*method == "import.progress" && on_progress) {
        on_progress(from_json<ImportProgress>(result_member(message, "params")));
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

std::optional<std::string> Channel::receive(Deadline deadline) {
    std::size_t end = input_.find('\n');
    while (end == std::string::npos) {
        if (!wait_for(POLLIN, deadline)) return std::nullopt;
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
    std::string line = input_.substr(0, end);
    input_.erase(0, end + 1);
    return line;
}

void Channel::give_up() {
    socket_ = Descriptor();
    fail(ErrorCode::unavailable, "the controller has not answered for {:g} s; see whether it is stopped or overloaded",
         std::chrono::duration<double>(timeout_).count());
}

}  // namespace gtpgw::client
