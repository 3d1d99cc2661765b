#include "ctl/api/connection.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <array>

namespace gtpgw::api {
namespace {

/// After this many lines, other clients and the controller's own work have their turn.
constexpr unsigned kLinesPerTurn = 1024;

}  // namespace

Connection::Connection(net::Loop& loop, const std::shared_ptr<Service>& service, Descriptor socket, uid_t user)
    : loop_(loop), limits_(service->limits), socket_(std::move(socket)), user_(user), conversation_(service, [this] {
          advance_soon();
      }) {
    conversation_.caller().is_root = user == 0;
    conversation_.caller().notify = [this](std::string_view method, std::string_view params) {
        if (is_congested()) return;
        output_ += notification_line(method, params);
        transmit();
    };
    advance();
}

Connection::~Connection() {
    if (is_closed()) return;
    conversation_.take_answers(output_);
    transmit();
}

void Connection::send_event(std::string_view line) {
    if (lost_events_ > 0 || is_congested()) {
        ++lost_events_;
    } else {
        output_ += line;
    }
    if (!writable_) advance_soon();
}

void Connection::tick() {
    if (is_closed()) return;
    ++idle_ticks_;
    if (input_ended_) advance();
    const Caller& caller = conversation_.caller();
    if (caller.upload.is_open() && idle_ticks_ > limits_.import_stall_ticks)
        return disconnect("its import got no more text");
    if (idle_ticks_ <= limits_.stall_ticks) return;
    if (!output_.empty() && !caller.subscribed) return disconnect("it did not read its answers");
    if (readable_ && (!input_.empty() || skipping_line_)) disconnect("it did not end its message with a newline");
}

void Connection::revoke() {
    is_revoked_ = true;
    if (!is_closed()) shutdown(socket_.get(), SHUT_RD);
}

void Connection::receive() {
    std::array<char, 65536> buffer;  // NOLINT(*-member-init): recv() fills what is used.
    const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (size < 0 && (errno == EAGAIN || errno == EINTR)) return;
    idle_ticks_ = 0;
    if (size > 0) {
        input_.append(buffer.data(), static_cast<std::size_t>(size));
    } else {
        input_ended_ = true;
        input_ += '\n';
    }
    advance();
}

void Connection::advance() {
    if (is_closed()) return;
    const bool wants_input = handle_lines();
    conversation_.take_answers(output_);
    transmit();
    report_lost_events();

    // A subscriber that has only shut its sending side still wants events.
    const bool finished = input_ended_ && wants_input && output_.empty() && !conversation_.has_held_answers();
    if (finished && (!is_subscribed() || has_hung_up())) return close();

    if (!wants_input || input_ended_) {
        readable_.reset();
    } else if (!readable_) {
        readable_ = loop_.when_readable(socket_.get(), [this] { receive(); });
    }
    if (output_.empty()) {
        writable_.reset();
    } else if (!writable_) {
        writable_ = loop_.when_writable(socket_.get(), [this] { advance(); });
    }
    if (!wants_input && !must_wait()) advance_soon();
}

void Connection::advance_soon() {
    if (continuation_ || is_closed()) return;
    continuation_ = loop_.after({}, [this] {
        continuation_.reset();
        advance();
    });
}

bool Connection::handle_lines() {
    std::size_t start = 0;
    std::size_t end = input_.find('\n', searched_);
    const auto refuse_long_line = [&] {
        conversation_.refuse(client::kInvalidRequest,
                             fmt::format("a message may have {} bytes at most", client::kMaxMessageBytes));
    };
    for (unsigned count = 0; end != std::string::npos && count < kLinesPerTurn && !must_wait(); ++count) {
        if (skipping_line_) {
            skipping_line_ = false;
        } else if (end - start > client::kMaxMessageBytes) {
            refuse_long_line();
        } else {
            conversation_.handle(std::string_view(input_).substr(start, end - start));
        }
        start = end + 1;
        end = input_.find('\n', start);
    }
    input_.erase(0, start);
    searched_ = 0;
    if (end != std::string::npos) return false;

    if (!skipping_line_ && input_.size() > client::kMaxMessageBytes) {
        refuse_long_line();
        skipping_line_ = true;
    }
    if (skipping_line_) input_.clear();
    searched_ = input_.size();
    return true;
}

void Connection::transmit() {
    while (sent_ < output_.size()) {
        const ssize_t size = send(socket_.get(), &output_[sent_], output_.size() - sent_, MSG_NOSIGNAL);
        if (size < 0 && (errno == EAGAIN || errno == EINTR)) break;
        // What a client sent before it went is still carried out; only the answers have nowhere to go.
        sent_ = size < 0 ? output_.size() : sent_ + static_cast<std::size_t>(size);
        idle_ticks_ = 0;
    }
    if (sent_ >= output_.size() / 2) output_.erase(0, std::exchange(sent_, 0));
}

void Connection::report_lost_events() {
    if (lost_events_ == 0 || !output_.empty()) return;
    const Event event{"events_lost", {{"count", std::exchange(lost_events_, 0)}}, std::chrono::system_clock::now()};
    output_ += notification_line("event", client::json_text(event));
}

bool Connection::is_congested() const {
    return output_.size() - sent_ + conversation_.held_bytes() >= limits_.queued_bytes;
}

bool Connection::has_hung_up() const {
    pollfd watched{.fd = socket_.get()};
    return poll(&watched, 1, 0) > 0;
}

void Connection::disconnect(std::string_view reason) {
    output_ += closing_error_line(ErrorCode::unavailable,
                                  fmt::format("the controller dropped this client: {} in time", reason));
    transmit();
    close();
}

void Connection::close() {
    readable_.reset();
    writable_.reset();
    continuation_.reset();
    conversation_.caller().upload.discard();
    socket_ = Descriptor();
}

}  // namespace gtpgw::api
