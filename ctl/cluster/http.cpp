#include "ctl/cluster/http.hpp"

#include <curl/curl.h>

#include <array>
#include <map>
#include <vector>

#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

constexpr std::size_t kLongestHttpAnswer = std::size_t{64} << 20U;
constexpr long kHttpOk = 200;

struct Transfer {
    Http::Request request;
    Http::Done done;
    std::unique_ptr<CURL, void (*)(CURL*)> easy{curl_easy_init(), curl_easy_cleanup};
    std::string received;
    std::array<char, CURL_ERROR_SIZE> failure{};
    std::optional<CURLcode> result;

    void set(CURLoption option, auto value) const { curl_easy_setopt(easy.get(), option, value); }
    [[nodiscard]] long status() const {
        long code = 0;
        curl_easy_getinfo(easy.get(), CURLINFO_RESPONSE_CODE, &code);
        return code;
    }
    static std::size_t take(char* bytes, std::size_t /*one*/, std::size_t size, void* self) {
        std::string& text = static_cast<Transfer*>(self)->received;
        return text.append(bytes, size).size() <= kLongestHttpAnswer ? size : 0;
    }
};

}  // namespace

struct Http::Parts {
    static int on_socket(CURL* /*easy*/, curl_socket_t fd, int wanted, void* data, void* /*assigned*/) {
        auto& self = *static_cast<Parts*>(data);
        self.watches.erase(fd);
        if (wanted == CURL_POLL_REMOVE) return 0;
        try {
            auto& [reading, writing] = self.watches[fd];
            if (wanted != CURL_POLL_OUT) reading = self.loop.when_readable(fd, [&self, fd] { self.act(fd); });
            if (wanted != CURL_POLL_IN) writing = self.loop.when_writable(fd, [&self, fd] { self.act(fd); });
        } catch (const Error&) {
            self.watches.erase(fd);  // The request times out.
        }
        return 0;
    }

    static int on_timer(CURLM* /*multi*/, long milliseconds, void* data) {
        auto& self = *static_cast<Parts*>(data);
        self.timer.reset();
        if (milliseconds >= 0) {
            self.timer =
                self.loop.after(std::chrono::milliseconds(milliseconds), [&self] { self.act(CURL_SOCKET_TIMEOUT); });
        }
        return 0;
    }

    void act(curl_socket_t fd) {
        int count = 0;
        curl_multi_socket_action(multi, fd, 0, &count);
        while (const CURLMsg* message = curl_multi_info_read(multi, &count)) {
            for (const auto& [id, transfer] : transfers) {
                if (transfer->easy.get() == message->easy_handle) transfer->result = message->data.result;
            }
        }
        // libcurl may not be called from its own callbacks, so ours run only now. They may cancel any request.
        for (const auto& [id, transfer] : std::map(transfers)) {
            if (transfer->request.on_line && transfer->status() == kHttpOk) hand_over_lines(id, *transfer);
            if (transfer->result && remove(id)) finish(*transfer, *transfer->result);
        }
    }

    void hand_over_lines(std::uint64_t id, Transfer& transfer) const {
        for (std::size_t end = 0;
             transfers.contains(id) && (end = transfer.received.find('\n')) != std::string::npos;) {
            const std::string line = transfer.received.substr(0, end);
            transfer.received.erase(0, end + 1);
            transfer.request.on_line(line);
        }
    }

    static void finish(Transfer& transfer, CURLcode result) {
        Response response{.status = transfer.status(), .body = std::move(transfer.received)};
        if (result != CURLE_OK) {
            response.failure = transfer.failure[0] != 0 ? transfer.failure.data() : curl_easy_strerror(result);
        }
        transfer.done(response);
    }

    bool remove(std::uint64_t id) {
        const auto found = transfers.extract(id);
        if (found) curl_multi_remove_handle(multi, found.mapped()->easy.get());
        return !found.empty();
    }

    net::Loop& loop;
    TlsFiles files;
    CURLM* multi = curl_multi_init();
    curl_slist* headers = nullptr;
    std::map<std::uint64_t, std::shared_ptr<Transfer>> transfers;
    std::map<int, std::pair<net::Loop::Handle, net::Loop::Handle>> watches;
    net::Loop::Handle timer;
    std::uint64_t last_id = 0;
};

Http::Http(net::Loop& loop, TlsFiles files) : parts_(std::make_unique<Parts>(loop, std::move(files))) {
    if (parts_->multi == nullptr) fail(ErrorCode::system, "cannot set libcurl up");
    curl_multi_setopt(parts_->multi, CURLMOPT_SOCKETFUNCTION, &Parts::on_socket);
    curl_multi_setopt(parts_->multi, CURLMOPT_SOCKETDATA, parts_.get());
    curl_multi_setopt(parts_->multi, CURLMOPT_TIMERFUNCTION, &Parts::on_timer);
    curl_multi_setopt(parts_->multi, CURLMOPT_TIMERDATA, parts_.get());
    // The last makes an etcd member that has lost its quorum end our watch, which would otherwise fall silent.
    for (const char* header : {"Content-Type: application/json", "Expect:", "Grpc-Metadata-Hasleader: true"}) {
        parts_->headers = curl_slist_append(parts_->headers, header);
    }
}

Http::~Http() {
    while (!parts_->transfers.empty()) parts_->remove(parts_->transfers.begin()->first);
    curl_multi_cleanup(parts_->multi);
    curl_slist_free_all(parts_->headers);
}

std::uint64_t Http::post(Request request, Done done) {
    const auto transfer = std::make_shared<Transfer>(std::move(request), std::move(done));
    if (!transfer->easy) fail(ErrorCode::system, "cannot make a request with libcurl");
    transfer->set(CURLOPT_URL, transfer->request.url.c_str());
    transfer->set(CURLOPT_POSTFIELDS, transfer->request.body.c_str());
    transfer->set(CURLOPT_HTTPHEADER, parts_->headers);
    transfer->set(CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
    transfer->set(CURLOPT_PROXY, "");
    transfer->set(CURLOPT_NOSIGNAL, 1L);
    transfer->set(CURLOPT_WRITEFUNCTION, &Transfer::take);
    transfer->set(CURLOPT_WRITEDATA, transfer.get());
    transfer->set(CURLOPT_ERRORBUFFER, transfer->failure.data());
    transfer->set(transfer->request.on_line ? CURLOPT_CONNECTTIMEOUT_MS : CURLOPT_TIMEOUT_MS,
                  static_cast<long>(transfer->request.timeout.count()));
    transfer->set(CURLOPT_TCP_KEEPALIVE, 1L);
    transfer->set(CURLOPT_TCP_KEEPIDLE, 5L);
    transfer->set(CURLOPT_TCP_KEEPINTVL, 1L);
    const TlsFiles& files = parts_->files;
    if (!files.ca.empty()) {
        transfer->set(CURLOPT_CAINFO, files.ca.c_str());
        transfer->set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
    }
    if (!files.cert.empty()) transfer->set(CURLOPT_SSLCERT, files.cert.c_str());
    if (!files.key.empty()) transfer->set(CURLOPT_SSLKEY, files.key.c_str());
    transfer->set(CURLOPT_KEYPASSWD, "");  // Or OpenSSL would ask at the terminal.

    parts_->transfers.emplace(++parts_->last_id, transfer);
    curl_multi_add_handle(parts_->multi, transfer->easy.get());
    return parts_->last_id;
}

void Http::cancel(std::uint64_t request) {
    parts_->remove(request);
}

}  // namespace gtpgw::cluster
