// The real server, core and store on a thread of their own, with commits in the test's hands.
#pragma once

#include <poll.h>
#include <sys/socket.h>

#include <future>
#include <thread>

#include <gtpgw/client.hpp>
#include <gtpgw/descriptor.hpp>

#include "ctl/api/server.hpp"
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::api::test {

using state::test::ip;
using state::test::prefixes;
using state::test::refuses;

inline std::string request(int id, std::string_view method, std::string_view params = "{}") {
    return fmt::format(R"({{"jsonrpc":"2.0","id":{},"method":"{}","params":{}}})", id, method, params);
}

class TestInstance final : public state::Instance {
public:
    explicit TestInstance(state::Gateway& gateway) : gateway_(gateway) {}

    unsigned statuses = 0;
    Attachment attachment;
    std::optional<bool> purged;
    std::function<void(const Event&)> listener;

    state::Gateway& gateway() override { return gateway_; }
    const state::Features& features() override { fail(ErrorCode::unavailable, "no features"); }
    store::Transaction& transaction() override { return gateway_.transaction; }
    void hand_over(const std::filesystem::path& /*executable*/) override { fail(ErrorCode::unavailable, "no process"); }
    void resize(std::optional<std::uint32_t> /*sessions*/, std::optional<std::uint32_t> /*paths*/) override {
        fail(ErrorCode::unavailable, "no maps");
    }
    void attach(const Attachment& wanted) override { attachment = wanted; }
    void detach(bool purge) override { purged = purge; }
    NetworkStatus add_network(const Network& network) override { return {gateway_.networks.add(network)}; }
    NetworkStatus change_network(const Network& network) override { return {gateway_.networks.change(network)}; }
    void remove_network(std::string_view name) override { gateway_.networks.remove(name); }
    std::vector<NetworkStatus> networks() override {
        std::vector<NetworkStatus> all;
        for (const auto& [id, network] : gateway_.networks.all())
            all.push_back({network, gateway_.networks.space(network.name).session_count()});
        return all;
    }
    Status status() override {
        ++statuses;
        return {.sessions = gateway_.sessions.count()};
    }
    Statistics statistics() override { return {.uplink = {1, UINT64_MAX}, .drops = {{"no_route", 3}}}; }
    std::vector<PathStatus> paths() override {
        std::vector<PathStatus> all;
        for (const auto& path : gateway_.paths.all()) all.push_back({path.local, path.peer, path.state, path.tunnels});
        return all;
    }
    void subscribe(std::function<void(const Event&)> added) override { listener = std::move(added); }

private:
    state::Gateway& gateway_;
};

/// A client that says exactly what the test tells it to.
class RawClient {
public:
    explicit RawClient(const std::filesystem::path& path) : socket_(socket(AF_UNIX, SOCK_STREAM, 0)) {
        const sockaddr_un address = client::socket_address(path);
        EXPECT_EQ(connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    }

    void say(std::string_view text) const {
        EXPECT_EQ(send(socket_.get(), text.data(), text.size(), MSG_NOSIGNAL), std::ssize(text));
    }
    void finish() const { shutdown(socket_.get(), SHUT_WR); }

    /// Whether this came to pass in time. Without `events`, it waits for the server to hang up.
    [[nodiscard]] bool sees(short events, int milliseconds = 20'000) const {
        pollfd watched{.fd = socket_.get(), .events = events};
        return poll(&watched, 1, milliseconds) > 0;
    }

    /// Empty once the server has hung up.
    std::string line() {
        while (input_.find('\n') == std::string::npos) {
            if (!sees(POLLIN)) throw std::runtime_error("the server is silent");
            std::array<char, 4096> buffer{};
            const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
            if (size <= 0) return "";
            input_.append(buffer.data(), static_cast<std::size_t>(size));
        }
        std::string first = input_.substr(0, input_.find('\n'));
        input_.erase(0, first.size() + 1);
        return first;
    }

private:
    Descriptor socket_;
    std::string input_;
};

class ServerTest : public state::test::GatewayTest {
public:
    ServerTest() {
        set_pools({"10.45.0.0/16", "fd00:45::/48"});
        transaction.commit();
        on_posted = [this] {
            if (!holds_commits) loop.post([this] { run_posted(); });
        };
        serve({});
    }
    ~ServerTest() override {
        on_loop([this] { loop.stop(); });
        thread_.join();
    }

    void serve(const Limits& limits) {
        on_loop([&] {
            server.reset();
            server.emplace(loop, instance, path, limits);
        });
    }

    /// Runs on the server's thread, which owns the instance and the gateway.
    template <typename Action>
    std::invoke_result_t<Action> on_loop(Action action) {
        const auto task = std::make_shared<std::packaged_task<std::invoke_result_t<Action>()>>(action);
        auto result = task->get_future();
        loop.post([task] { (*task)(); });
        return result.get();
    }

    [[nodiscard]] Client connect() const { return Client::at_socket(path); }

    const std::filesystem::path path = testing::TempDir() + fmt::format("gtpgw-api-{}.sock", getpid());
    net::Loop loop;
    bool holds_commits = false;
    TestInstance instance{*gateway};
    std::optional<Server> server;

private:
    std::thread thread_{[this] { loop.run(); }};
};

}  // namespace gtpgw::api::test
