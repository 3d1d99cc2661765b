#include "ctl/cluster/channel.hpp"

#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include "ctl/net/socket.hpp"
#include "ctl/store/record_fields.hpp"
#include "ctl/wire/bytes.hpp"

namespace gtpgw::store {

void fields(Is<Change> auto& change, auto&& field) {
    field(1, change.kind);
    field(2, change.key);
    field(3, change.body);
}

}  // namespace gtpgw::store

namespace gtpgw::cluster {

void fields(Is<Message> auto& message, auto&& field) {
    field(1, message.type);
    field(2, message.member);
    field(3, message.epoch);
    field(4, message.sequence);
    field(5, message.changes);
    field(6, store::sparse(message.usage));
    field(7, store::sparse(message.usage_epoch));
    field(8, store::sparse(message.takes_slices));
}

namespace {

constexpr std::size_t kLengthBytes = 4;
constexpr int kRecordsPerTurn = 256;

unsigned copy_secret(SSL* tls, const char* /*identity*/, unsigned char* key, unsigned room) {
    const auto& secret = *static_cast<const std::string*>(SSL_get_ex_data(tls, 0));
    return static_cast<unsigned>(secret.copy(reinterpret_cast<char*>(key), room));
}

unsigned offer_secret(SSL* tls, const char* /*hint*/, char* identity, unsigned identity_room, unsigned char* key,
                      unsigned room) {
    std::snprintf(identity, identity_room, "gtpgw");
    return copy_secret(tls, identity, key, room);
}

SSL* make_tls() {
    const std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context(SSL_CTX_new(TLS_method()), SSL_CTX_free);
    SSL* const tls = context ? SSL_new(context.get()) : nullptr;
    if (tls == nullptr) fail(ErrorCode::system, "cannot set TLS up");
    SSL_set_min_proto_version(tls, TLS1_3_VERSION);
    // OpenSSL ties a key from these callbacks to SHA-256.
    SSL_set_ciphersuites(tls, "TLS_AES_128_GCM_SHA256");
    SSL_set_num_tickets(tls, 0);
    SSL_set_mode(tls, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    return tls;
}

}  // namespace

Channel::Channel(net::Loop& loop, Descriptor socket, Side side, std::string secret, Handler handler)
    : loop_(loop),
      socket_(std::move(socket)),
      secret_(std::move(secret)),
      handler_(std::move(handler)),
      tls_(make_tls(), SSL_free),
      reading_(loop.when_readable(socket_.get(), [this] { on_ready(); })) {
    net::set_option(socket_, IPPROTO_TCP, TCP_NODELAY, 1);
    net::set_option(socket_, SOL_SOCKET, SO_KEEPALIVE, 1);
    net::set_option(socket_, IPPROTO_TCP, TCP_KEEPIDLE, 1);
    net::set_option(socket_, IPPROTO_TCP, TCP_KEEPINTVL, 1);
    net::set_option(socket_, IPPROTO_TCP, TCP_KEEPCNT, 3);
    SSL_set_fd(tls_.get(), socket_.get());
    SSL_set_ex_data(tls_.get(), 0, &secret_);
    if (side == Side::server) {
        SSL_set_psk_server_callback(tls_.get(), copy_secret);
        SSL_set_accept_state(tls_.get());
    } else {
        // No authority is trusted, so a server that shows a certificate instead of knowing the secret is refused.
        SSL_set_verify(tls_.get(), SSL_VERIFY_PEER, nullptr);
        SSL_set_psk_client_callback(tls_.get(), offer_secret);
        SSL_set_connect_state(tls_.get());
    }
}

void Channel::send(const Message& message) {
    if (!failure_.empty()) return;
    const std::string body = store::body_of(message);
    if (unsent_bytes() + body.size() > kMostBytes) return end("more than 1 GiB waits to be sent");
    std::array<std::uint8_t, kLengthBytes> length{};
    wire::write_big_endian(length, body.size());
    output_.append(length.begin(), length.end()).append(body);
    write_some();
}

void Channel::on_ready() {
    const auto self = shared_from_this();
    writing_.reset();
    read_some();
    write_some();
    try {
        hand_over();
    } catch (const Error& error) {
        end(error.what());
    }
}

void Channel::write_some() {
    while (failure_.empty() && sent_ < output_.size()) {
        ERR_clear_error();
        const int written = SSL_write(tls_.get(), &output_[sent_], static_cast<int>(output_.size() - sent_));
        if (!went_on(written)) break;
        sent_ += static_cast<std::size_t>(written);
    }
    if (sent_ > output_.size() / 2) output_ = output_.substr(std::exchange(sent_, 0));
}

void Channel::read_some() {
    // A whole TLS record, so that OpenSSL keeps nothing back that the socket would not wake us for.
    std::array<char, SSL3_RT_MAX_PLAIN_LENGTH> record{};
    for (int count = 0; count < kRecordsPerTurn && failure_.empty(); ++count) {
        ERR_clear_error();
        const int size = SSL_read(tls_.get(), record.data(), record.size());
        if (!went_on(size)) break;
        input_.append(record.data(), static_cast<std::size_t>(size));
    }
    is_established_ = is_established_ || SSL_is_init_finished(tls_.get()) == 1;
}

void Channel::hand_over() {
    std::string_view rest = input_;
    // Once the handler has let go of the channel, only on_ready() holds it.
    while (rest.size() >= kLengthBytes && weak_from_this().use_count() > 1) {
        const auto size = wire::read_big_endian(wire::bytes_of(rest).first(kLengthBytes));
        if (size > kMostBytes) fail(ErrorCode::invalid, "a message has more than 1 GiB");
        if (rest.size() < kLengthBytes + size) break;
        handler_(*this, store::read_fields<Message>(rest.substr(kLengthBytes, size)));
        rest.remove_prefix(kLengthBytes + size);
    }
    if (rest.size() != input_.size()) std::string(rest).swap(input_);
}

bool Channel::went_on(int result) {
    if (result > 0) return true;
    const int number = errno;
    const int cause = SSL_get_error(tls_.get(), result);
    if (cause == SSL_ERROR_WANT_WRITE) {
        if (!writing_) writing_ = loop_.when_writable(socket_.get(), [this] { on_ready(); });
    } else if (cause == SSL_ERROR_SYSCALL && number != 0) {
        end(std::generic_category().message(number));
    } else if (cause != SSL_ERROR_WANT_READ) {
        const char* reason = ERR_reason_error_string(ERR_get_error());
        end(reason != nullptr ? reason : "the connection was closed");
    }
    return false;
}

void Channel::end(std::string why) {
    failure_ = std::move(why);
    reading_.reset();
    writing_.reset();
    shutdown(socket_.get(), SHUT_RDWR);
}

}  // namespace gtpgw::cluster
